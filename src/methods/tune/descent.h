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
    /* True if the surrogate was trained only on samples near the table. Descent then stays near it
     * too, and corrects each block's prediction by the surrogate's error at the start. */
    bool is_near;
    double pull;
} descent_plan;

/* `table` is the start, and then the result: bounded and rounded. */
bool descend(const descent_plan *plan, simulator *black_box, param_row *table, takt_error *error);

#endif
