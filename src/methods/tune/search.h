/* A discrete search on the real simulator, one row of the table at a time. It simulates only the
 * blocks that a change touches. */
#ifndef TAKT_METHODS_TUNE_SEARCH_H
#define TAKT_METHODS_TUNE_SEARCH_H

#include "methods/tune/simulator.h"

typedef struct {
    /* What a small step away from the prior must gain, as a sum of blocks' relative errors. */
    double pull;
    /* And how many standard errors of that gain, so that a few noisy timings move nothing. */
    double evidence;
    /* For one pass only: small steps back, each within the doubt, could go round for ever. */
    bool undoes_doubtful;
    const bool *is_held; /* by row */
    uint64_t seed;
} search_plan;

/* Visits each row that is not settled. A change unsettles every row that shares a block with it. */
bool search_pass(const search_plan *plan, simulator *black_box, knob_row *table, bool *is_settled,
                 takt_error *error);

typedef ARRAY_OF(knob_row) row_list;

/* Adds the values that are worth trying for one row. False when memory runs out. */
bool search_candidates(const tune_space *space, const knob_row *table, uint32_t row, uint64_t seed,
                       row_list *found);

#endif
