/* The outcomes of the last branches, up to 64 of them, as an index into a table. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_GLOBAL_HISTORY_H
#define TAKT_ENGINE_HISTORY_BRANCH_GLOBAL_HISTORY_H

#include "base/compiler.h"
#include "base/random.h"

typedef struct {
    uint64_t outcomes, mask;
    uint64_t fold_multiplier;
    unsigned fold_shift;
} global_history;

/* A history longer than the index is folded by a multiplicative hash. Folding by exclusive or
 * would confuse a loop's iterations that lie one index width apart. */
static inline global_history global_history_of(unsigned bits, uint32_t entries) {
    unsigned index_bits = (unsigned)max_u64(log2_up(entries), 1);
    bool fits = bits <= index_bits;
    return (global_history){.mask = bits < 64 ? ((uint64_t)1 << bits) - 1 : UINT64_MAX,
                            .fold_multiplier = fits ? 1 : GOLDEN_RATIO_64,
                            .fold_shift = fits ? 0 : 64 - index_bits};
}

ALWAYS_INLINE uint64_t global_history_folded(const global_history *history) {
    return (history->outcomes * history->fold_multiplier) >> history->fold_shift;
}

ALWAYS_INLINE void global_history_push(global_history *history, bool taken) {
    history->outcomes = (history->outcomes << 1 | taken) & history->mask;
}

#endif
