/* Gathers sub-traces into batches, and times them on other threads or on a device while more are
 * recorded. A batch does not depend on the number of threads, so neither does any result. */
#ifndef TAKT_METHODS_LEARN_ROLLOUT_QUEUE_H
#define TAKT_METHODS_LEARN_ROLLOUT_QUEUE_H

#include "methods/learn/model.h"

typedef struct {
    const takt_model *model;
    uint32_t length;    /* of a sub-trace */
    unsigned jobs;      /* 0 for one for each processor */
    const char *device; /* as in takt_options */
    /* Is called for each timed sub-trace, in order, on the thread that adds or drains. */
    bool (*see)(void *context, const sub_trace *timed, takt_error *error);
    void *context;
} rollout_plan;

typedef struct rollout_queue rollout_queue;

rollout_queue *queue_create(const rollout_plan *plan, takt_error *error);
void queue_destroy(rollout_queue *self);

/* A sub_trace_sink, whose context is the queue. */
bool queue_add(void *queue, sub_trace *taken, takt_error *error);
bool queue_drain(rollout_queue *self, takt_error *error);

/* The instructions so far that were not answered from an earlier context. */
uint64_t queue_network_runs(const rollout_queue *self);

#endif
