/* Seznec's statistical corrector: a sum of wide counters that overrules TAGE where TAGE is usually
 * wrong, as it is on branches that are only biased, or that follow their own history. */
#ifndef TAKT_HISTORY_BRANCH_CORRECTOR_H
#define TAKT_HISTORY_BRANCH_CORRECTOR_H

#include "history/branch/counter.h"

enum { CORRECTOR_TABLES = 4, CORRECTOR_BITS = 6, CORRECTOR_THRESHOLD = 12 };

typedef struct {
    counter *counters;
    uint32_t entries;
    counter *found[CORRECTOR_TABLES]; /* for the branch being predicted */
    int sum;
} corrector;

static inline size_t corrector_size(uint32_t entries) {
    return sizeof(counter) * CORRECTOR_TABLES * entries;
}

/* `hashes` has one context for each table, and `prior` is TAGE's vote. */
ALWAYS_INLINE bool corrector_predict(corrector *self, const uint64_t *hashes, int prior) {
    int sum = prior;
#pragma GCC unroll 4
    for (size_t table = 0; table < CORRECTOR_TABLES; table++) {
        size_t index = index_of_hash(hashes[table], self->entries);
        self->found[table] = &self->counters[index * CORRECTOR_TABLES + table];
        sum += *self->found[table];
    }
    self->sum = sum;
    return sum > 0;
}

ALWAYS_INLINE void corrector_update(corrector *self, bool taken) {
    int margin = self->sum * (2 * taken - 1);
    if (margin > CORRECTOR_THRESHOLD) return;
#pragma GCC unroll 4
    for (size_t table = 0; table < CORRECTOR_TABLES; table++)
        counter_train(self->found[table], counter_range_of(CORRECTOR_BITS), taken);
}

#endif
