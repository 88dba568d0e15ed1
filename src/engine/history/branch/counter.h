/* Saturating counters, and tables of them of any size. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_COUNTER_H
#define TAKT_ENGINE_HISTORY_BRANCH_COUNTER_H

#include "base/compiler.h"

/* A value above zero predicts taken, so zeroed memory is weakly not taken. */
typedef int8_t counter;

typedef struct {
    int low, high;
} counter_range;

static inline counter_range counter_range_of(unsigned bits) {
    int half = 1 << (bits - 1);
    return (counter_range){.low = 1 - half, .high = half};
}

ALWAYS_INLINE bool counter_taken(counter value) {
    return value > 0;
}

/* This uses no branch, since the host predicts `taken` no better than the simulated core does. */
ALWAYS_INLINE void counter_train(counter *value, counter_range range, bool taken) {
    int moved = *value + 2 * taken - 1;
    moved = moved < range.low ? range.low : moved;
    *value = (counter)(moved > range.high ? range.high : moved);
}

ALWAYS_INLINE uint32_t index_modulo(uint64_t value, uint32_t entries) {
    return LIKELY((entries & (entries - 1)) == 0) ? value & (entries - 1) : value % entries;
}

/* Scales the top half of a hash to the table, which needs no division. */
ALWAYS_INLINE uint32_t index_of_hash(uint64_t hash, uint32_t entries) {
    return (uint32_t)(((hash >> 32) * entries) >> 32);
}

#endif
