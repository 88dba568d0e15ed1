/* The family `graph`. A network gives each instruction's costs from its description alone, and a
 * schedule works out how they overlap. So the network need not learn what a queue or a dependence
 * is, and its mistakes are not its own later inputs. */
#ifndef TAKT_METHODS_LEARN_GRAPH_GRAPH_H
#define TAKT_METHODS_LEARN_GRAPH_GRAPH_H

#include "methods/learn/batch.h"
#include "methods/learn/corpus.h"

/* Runs a batch in place of batch_run, and sets `tape->failed` if it cannot. */
typedef struct {
    nn_tensor (*run)(void *context, const model_batch *batch, nn_tape *tape);
    void *context;
} batch_runner;

/* Fills in the `times` of sub-traces. `runner` may be NULL. Returns how many rows the network ran
 * on, or SIZE_MAX on failure. */
size_t graph_rollout(const takt_model *model, sub_trace *const *traces, size_t count,
                     const batch_runner *runner);

/* Training times stretches of this many instructions, and compares all but the first few. */
enum { TRAINING_STRETCH = 512 };

typedef struct {
    uint32_t trace, at;
} trace_place;

/* Set the first two fields of a zeroed one. */
typedef struct {
    const takt_model *model;
    const sub_trace_set *from;
    ARRAY_OF(uint32_t) draws;      /* each sub-trace, as often as it is to be drawn */
    ARRAY_OF(trace_place) strings; /* the long string instructions */
} stretch_pool;

/* False when memory runs out. */
bool stretches_gather(stretch_pool *self);
void stretches_free(stretch_pool *self);

/* As pool_learn, with `count` instructions in random stretches. `share` is of their mean loss. */
double stretches_learn(const stretch_pool *self, nn_tape *tape, uint32_t count, float share,
                       uint64_t seed);

#endif
