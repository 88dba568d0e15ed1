/* The training samples. Those with the same features and context are merged into one, which has the
 * mean of the teacher's answers. */
#ifndef TAKT_METHODS_LEARN_SAMPLES_H
#define TAKT_METHODS_LEARN_SAMPLES_H

#include "methods/learn/batch.h"
#include "methods/learn/corpus.h"

/* A gap head learns the cycles of a run of instructions together, since which of them a stall lands
 * on is mostly chance. */
enum { SAMPLE_RUN = 32 };

typedef struct {
    uint32_t trace, at;     /* where its run starts */
    uint32_t count;         /* of its duplicates, with itself */
    float answers[ANSWERS]; /* summed over the run */
} learn_sample;

typedef struct {
    const takt_model *model;
    const sub_trace_set *from;
    bool are_rolled_out; /* the queues are the model's own, not the teacher's */
    size_t looked_at;
    ARRAY_OF(learn_sample) distinct;
    ARRAY_OF(uint32_t) draws; /* each sample, as often as it is to be drawn */
} sample_pool;

/* Refills the pool from about `most` instructions. False when memory runs out. */
bool pool_gather(sample_pool *self, uint64_t most, uint64_t seed, unsigned jobs);
void pool_free(sample_pool *self);

/* Runs `count` random samples forwards, and fills in the gradient of `share` times their summed
 * loss, which it returns. */
double pool_learn(const sample_pool *self, nn_tape *tape, uint32_t count, float share,
                  uint64_t seed);

#endif
