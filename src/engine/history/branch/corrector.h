/* Seznec's statistical corrector: a sum of wide counters that overrules TAGE where TAGE is usually
 * wrong, as it is on branches that are only biased, or that follow their own history. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_CORRECTOR_H
#define TAKT_ENGINE_HISTORY_BRANCH_CORRECTOR_H

#include "engine/history/branch/counter.h"

enum { CORRECTOR_TABLES = 3, CORRECTOR_BITS = 6, CORRECTOR_THRESHOLD = 12 };

/* Any odd number with well-mixed bits, to spread a small context over a hash. */
#define CORRECTOR_MIXER 0xd1342543de82ef95u

typedef counter corrector_row[CORRECTOR_TABLES];

typedef struct {
    counter *found[CORRECTOR_TABLES];
    int sum;
} corrector_lookup;

/* `rows` has the row to read in each table, and `prior` is TAGE's vote. */
ALWAYS_INLINE bool corrector_predict(corrector_row *tables, const uint32_t *rows, int prior,
                                     corrector_lookup *lookup) {
    int sum = prior;
#pragma GCC unroll 4
    for (size_t table = 0; table < CORRECTOR_TABLES; table++) {
        lookup->found[table] = &tables[rows[table]][table];
        sum += tables[rows[table]][table];
    }
    lookup->sum = sum;
    return sum > 0;
}

ALWAYS_INLINE void corrector_train(const corrector_lookup *lookup, bool taken) {
    int margin = lookup->sum * (2 * taken - 1);
    if (margin > CORRECTOR_THRESHOLD) return;
    corrector_lookup copy = *lookup; /* a counter is a char, and might alias the original */
#pragma GCC unroll 4
    for (size_t table = 0; table < CORRECTOR_TABLES; table++)
        counter_train(copy.found[table], counter_range_of(CORRECTOR_BITS), taken);
}

#endif
