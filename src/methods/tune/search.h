/* A discrete search on the real simulator, one row of the table at a time. It simulates only the
 * blocks that a change touches. */
#ifndef TAKT_METHODS_TUNE_SEARCH_H
#define TAKT_METHODS_TUNE_SEARCH_H

#include "methods/tune/simulator.h"

typedef struct {
    /* A small step away from the prior must lower the blocks' summed relative error by this. */
    double pull;
    /* It must gain this many standard errors more, so that a few noisy timings change nothing. */
    double standard_errors;
    /* Moves back towards the prior unless the loss is significant. Set it for one pass only, or the
     * search could undo and redo the same change for ever. */
    bool undoes_uncertain;
    const bool *is_held; /* by row */
    uint64_t seed;
} search_plan;

/* Visits each row that is not settled. A change unsettles every row that shares a block with it. */
bool search_pass(const search_plan *plan, simulator *black_box, param_row *table, bool *is_settled,
                 takt_error *error);

typedef ARRAY_OF(param_row) row_list;

/* Adds the values that are worth trying for one row. `is_too_fast` says that the table gives most
 * of the row's blocks far too few cycles. False when memory runs out. */
bool search_candidates(const tune_space *space, const param_row *table, uint32_t row,
                       bool is_too_fast, uint64_t seed, row_list *found);

#endif
