/* Yeh and Patt's two levels: a branch's own last outcomes select one of the shared counters. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_TWO_LEVEL_H
#define TAKT_ENGINE_HISTORY_BRANCH_TWO_LEVEL_H

#include "engine/history/branch/counter.h"
#include "takt/plugin.h"

typedef struct {
    uint16_t *histories;
    counter *counters;
    uint32_t entries, history_mask;
    counter_range range;
} two_level;

static inline size_t two_level_size(const takt_predictor_config *config) {
    return config->local_entries * sizeof(uint16_t) + ((size_t)1 << config->local_history_bits);
}

/* `memory` holds two_level_size zeroed bytes. */
static inline two_level two_level_in(uint16_t *memory, const takt_predictor_config *config) {
    return (two_level){.histories = memory,
                       .counters = (counter *)(memory + config->local_entries),
                       .entries = config->local_entries,
                       .history_mask = (1u << config->local_history_bits) - 1,
                       .range = counter_range_of(config->counter_bits)};
}

ALWAYS_INLINE bool two_level_predict(const two_level *local, uint64_t pc) {
    return counter_taken(local->counters[local->histories[index_modulo(pc, local->entries)]]);
}

ALWAYS_INLINE void two_level_update(two_level *local, uint64_t pc, bool taken) {
    uint16_t *history = &local->histories[index_modulo(pc, local->entries)];
    counter_train(&local->counters[*history], local->range, taken);
    *history = (*history << 1 | taken) & local->history_mask;
}

#endif
