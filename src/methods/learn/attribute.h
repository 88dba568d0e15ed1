/* Ranks a model's features by their Shapley values, which are estimated from sampled orders
 * (Štrumbelj and Kononenko, 2014). One instruction's features are changed into another's one at a
 * time, in a random order. Each feature is credited with the change that it makes in the predicted
 * cycles. */
#ifndef TAKT_METHODS_LEARN_ATTRIBUTE_H
#define TAKT_METHODS_LEARN_ATTRIBUTE_H

#include "base/progress.h"
#include "methods/learn/batch.h"

enum { MAX_PLAYERS = 2 * KNOWN_FEATURES };

typedef struct {
    const char *name;
    bool is_of_context; /* of all the instructions in flight, not of the one that is predicted */
    double cycles;      /* the mean size of its Shapley value */
} feature_score;

/* Set `model` and `random` in a zeroed one. */
typedef struct {
    const takt_model *model;
    uint64_t random, offered;
    float *inputs; /* of a random few instructions */
    lane_record *records;
    core_sizes sizes;
    feature_score scores[MAX_PLAYERS]; /* by falling cycles */
    size_t count;
} attribution;

/* Samples instructions from a sub-trace that the model has timed. False when memory runs out. */
bool attribution_offer(attribution *self, const sub_trace *timed);
bool attribution_finish(attribution *self, const work_progress *progress, takt_error *error);
void attribution_free(attribution *self);

#endif
