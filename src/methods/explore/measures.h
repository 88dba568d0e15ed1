/* What a sweep's tables show: the responses, and with a baseline the speed-up and how well a
 * prefetcher does. */
#ifndef TAKT_METHODS_EXPLORE_MEASURES_H
#define TAKT_METHODS_EXPLORE_MEASURES_H

#include "methods/explore/sweep.h"

typedef enum {
    MEASURE_RESPONSE,
    MEASURE_SPEEDUP,
    MEASURE_ACCURACY, /* the share of the prefetches that were used */
    MEASURE_COVERAGE, /* the share of the baseline's misses that are gone */
    MEASURE_LATENESS, /* the share of the used prefetches that came too late */
    MEASURE_TRAFFIC   /* DRAM's bytes, over the baseline's */
} measure_kind;

typedef struct {
    measure_kind kind;
    cache_level level; /* of the prefetcher */
    char name[128];    /* "speedup", "l2.accuracy", "cpi" */
} measure;

typedef struct {
    measure items[MAX_RESPONSES + 3 * CACHE_LEVELS + 2];
    size_t count;
} measure_list;

/* Between planning and lab_open: has the lab keep the figures that the measures need. */
void measures_prepare(const sweep *self, lab_setup *setup);

/* The responses come last. */
measure_list measures_of(const sweep *self);

static inline bool measure_is_ratio(const measure *self) {
    return self->kind == MEASURE_SPEEDUP || self->kind == MEASURE_TRAFFIC;
}

/* For a workload, or past the last for their weighted mean, which is geometric for a ratio. It is
 * NAN if a run failed, or if there is nothing to take a share of; the mean leaves the second kind
 * out. */
double measure_value(const sweep *self, const measure *what, size_t row, size_t workload_index);

#endif
