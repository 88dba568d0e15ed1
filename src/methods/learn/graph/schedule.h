/* Finds when each instruction is fetched, completes, retires and writes, given its costs. Each such
 * moment is the latest of a few earlier ones plus a cost, so the whole is a longest path through a
 * dependence graph (Fields, Rubin and Bodík, 2001). For training, the schedule keeps the edges that
 * decided each moment. Going back along them gives the gradient of any moment by every cost. */
#ifndef TAKT_METHODS_LEARN_GRAPH_SCHEDULE_H
#define TAKT_METHODS_LEARN_GRAPH_SCHEDULE_H

#include "base/array.h"
#include "methods/learn/graph/costs.h"
#include "methods/learn/graph/describe.h"

/* A time, a cost or a count, with its node in the graph. Node 0 stands for all constants. */
typedef struct {
    double value;
    uint32_t node;
} quantity;

typedef struct {
    quantity stages[STAGES], fetched, retired;
} instruction_moments;

typedef struct {
    uint32_t to, from;
    float slope;
} graph_edge;

/* One entry for each instruction that has used a queue: how many slots it and all before it took,
 * and when it gave its own back. */
typedef struct {
    quantity taken, released;
} queue_entry;

enum { QUEUE_FRONT, QUEUE_ROB, QUEUE_LOADS, QUEUE_STORES, QUEUES };

/* Consecutive instructions, which start on an empty core. */
typedef struct {
    const lane_record *records;
    const uint32_t *rows; /* each one's row of `costs` */
    uint32_t count, row_count;
    const float *costs;
    const core_sizes *sizes;
} stretch;

/* Zero it once. Its memory is reused. */
typedef struct {
    ARRAY_OF(instruction_moments) moments; /* the stretch's instructions are entries 1 and up */
    ARRAY_OF(queue_entry) queues[QUEUES];
    ARRAY_OF(graph_edge) edges;
    ARRAY_OF(float) slopes; /* by node */
} schedule;

/* Both return false when memory runs out. The second also keeps the edges, and zeroes `slopes`. */
bool schedule_run(schedule *self, const stretch *timed);
bool schedule_run_for_training(schedule *self, const stretch *timed);
void schedule_free(schedule *self);

/* Adds to the loss's gradient by one moment. */
static inline void schedule_blame(schedule *self, quantity moment, double slope) {
    self->slopes.items[moment.node] += (float)slope;
}

/* Returns the loss's gradient by the stretch's `costs`, in their layout. */
const float *schedule_backward(schedule *self);

#endif
