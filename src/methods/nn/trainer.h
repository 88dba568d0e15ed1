/* Training by Adam (Kingma and Ba, 2015). A batch is cut into shards, which run on several threads.
 * Their gradients are added in order, so the result does not depend on how many there are. */
#ifndef TAKT_METHODS_NN_TRAINER_H
#define TAKT_METHODS_NN_TRAINER_H

#include "methods/nn/tape.h"

enum { MAX_SHARDS = 64 };

typedef struct {
    const nn_blas *blas;
    nn_weights *weights;
    unsigned jobs; /* 0 for one for each processor */
    uint64_t steps;
    float *moments;  /* the mean of each weight's gradient, and then of each one's square */
    float *gradient; /* of the last batch; it may be added to before trainer_step */
    nn_tape tapes[MAX_SHARDS];
} nn_trainer;

/* False when memory runs out. It is to be freed either way. */
bool trainer_init(nn_trainer *self, const nn_blas *blas, nn_weights *weights, unsigned jobs);
void trainer_free(nn_trainer *self);

/* Runs one shard forwards, fills in the gradient of its outputs, and returns its loss. */
typedef double shard_loss(const void *context, size_t shard, nn_tape *tape);

/* Sets `gradient`, and `loss` to the shards' sum. False when memory runs out. */
bool trainer_batch(nn_trainer *self, shard_loss *run, const void *context, size_t shards,
                   double *loss);

/* Takes one step of Adam, with the gradient's norm clipped to `longest`. If the gradient is not
 * finite, it changes nothing and returns false. */
bool trainer_step(nn_trainer *self, float rate, float longest);

/* The learning-rate schedule, as a share of the full rate: a warm-up, and then a cosine decay. */
float rate_at(uint64_t step, uint64_t steps);

#endif
