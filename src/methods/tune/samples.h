/* The surrogate's data: blocks under random tables. A sample is made again from its number whenever
 * it is needed, so only its cycles are kept. */
#ifndef TAKT_METHODS_TUNE_SAMPLES_H
#define TAKT_METHODS_TUNE_SAMPLES_H

#include "methods/nn/trainer.h"
#include "methods/tune/simulator.h"
#include "methods/tune/surrogate.h"

/* Samples come in groups on one block, whose instructions the surrogate then reads only once. */
enum { GROUP_SAMPLES = 8, SHARD_GROUPS = 16, SHARD_SAMPLES = GROUP_SAMPLES * SHARD_GROUPS };

typedef struct {
    const tune_space *space;
    const block_set *blocks;
    const param_row *table;
    bool is_near; /* sample near `table`; if false, from each parameter's whole range */
    uint64_t seed;
    size_t count; /* whole shards */
    float *cycles;
} sample_set;

bool samples_simulate(const sample_set *samples, simulator *black_box, takt_error *error);

/* Computes the gradient of one batch. Batches go through the samples in turn, in a new order for
 * each epoch. `loss` is the mean of |log(predicted / simulated)|. */
bool samples_train(const sample_set *samples, const surrogate *network, nn_trainer *trainer,
                   uint64_t step, size_t shards, double *loss);

/* The surrogate's mean error, in per cent. False when memory runs out. */
bool samples_judge(const sample_set *samples, const surrogate *network, const nn_blas *blas,
                   double *mean_error);

#endif
