/* Gradient descent on a table, through a surrogate whose own weights are frozen. */
#ifndef TAKT_METHODS_TUNE_DESCENT_H
#define TAKT_METHODS_TUNE_DESCENT_H

#include "methods/nn/trainer.h"
#include "methods/tune/simulator.h"
#include "methods/tune/surrogate.h"

typedef struct {
    const surrogate *network;
    const nn_blas *blas;
    uint64_t steps, seed;
    size_t shards;
    /* Whether the surrogate knows only the table's surroundings. The table then stays in them, and
     * each block's prediction is corrected by how far it is off at the start. */
    bool is_near;
    double pull;
} descent_plan;

/* `table` is the start, and then the result: bounded and rounded. */
bool descend(const descent_plan *plan, simulator *black_box, knob_row *table, takt_error *error);

#endif
