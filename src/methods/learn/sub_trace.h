/* A stretch of one thread that a model times on its own, so that many can be timed at once. */
#ifndef TAKT_METHODS_LEARN_SUB_TRACE_H
#define TAKT_METHODS_LEARN_SUB_TRACE_H

#include "base/error.h"
#include "engine/clock/time.h"
#include "methods/learn/lane.h"
#include "takt/results.h"

enum { USUAL_SUB_TRACE = 4096, LONGEST_SUB_TRACE = 1000000 };

/* A batch of records is larger than the host's caches, so they are fetched this far ahead. */
enum { RECORDS_AHEAD = 16 };

/* How far a lookup went: 0 for L1, and then L2, L3 and DRAM. */
enum { DEPTH_DRAM = 3 };

/* As much of the machine as the family `graph` starts from. */
typedef struct {
    float fetch_width, dispatch_width, commit_width, rob, lq, sq, depth;
    float latencies[DEPTH_DRAM + 1]; /* of a load */
} core_sizes;

/* Its own instructions are the entries from `first` up to `end`. Entries 1 up to `first` repeat the
 * end of the previous sub-trace, and are timed again only to warm up the queues. */
typedef struct {
    uint32_t first, end, capacity;
    core_sizes sizes;
    lane_record *records;
    lane_times *times;  /* by the model */
    lane_times *taught; /* by the teacher; or NULL */
    tick_t **causes;    /* in a simulation, each entry's CPI stack; NULL if it is not counted */
    tick_t *total;      /* in a simulation, its thread's total time */
} sub_trace;

static inline uint32_t sub_trace_lead(uint32_t length) {
    const uint32_t share = 32, most = 512;
    return lane_least(length / share, most);
}

/* Creates a sub-trace with room for `length` instructions. It warms up on the end of `before`,
 * unless that is NULL. Returns NULL when memory runs out. */
sub_trace *sub_trace_create(const sub_trace *before, uint32_t length, bool is_taught);
void sub_trace_free(sub_trace *self);

static inline uint32_t sub_trace_length(const sub_trace *self) {
    return self->end - self->first;
}

/* The cycles of its own instructions. Pass `self->times` or `self->taught`. */
double sub_trace_cycles(const sub_trace *self, const lane_times *times);

/* What a head should have answered for entry `at`. */
void sub_trace_answers(const sub_trace *self, const lane_times *times, uint32_t at, uint32_t head,
                       float answers[ANSWERS]);

/* Receives a sub-trace and must free it, even on failure. */
typedef bool sub_trace_sink(void *context, sub_trace *taken, takt_error *error);

#endif
