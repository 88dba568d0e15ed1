/* Finding where a cost leaves its plateau, with few probes: by doubling, and then by halving. */
#ifndef TAKT_METHODS_DIAGNOSE_KNEE_H
#define TAKT_METHODS_DIAGNOSE_KNEE_H

#include "methods/diagnose/trial.h"

typedef struct {
    timing (*cost)(trial *self, const void *context, unsigned n);
    const void *context;
    unsigned from, limit; /* `from` is taken to be on the plateau */
    double least_rise;    /* anything less is not the knee */
    /* Without this, the knee is a step, and the cost is past it at `least_rise`. With it, the knee
     * is the foot of a ramp, as where the sets of a cache overflow one by one. */
    bool is_ramp;
    /* The result, and the sweep's x, is n * scale + offset. A scale of 0 means 1. */
    unsigned scale, offset;
    /* For a ramp whose sets may fill unevenly, as when pages are scattered, so that its foot comes
     * early: whether `result` is the true capacity.  It may be NULL. */
    bool (*confirms)(trial *self, unsigned result);
} knee_search;

/* The last n on the plateau; FOUND_AT_LEAST, with `if_flat`, if that reaches the limit. */
finding knee_find(trial *self, const knee_search *search, const char *if_flat);

/* The number from `low` to `high` with the fewest significant bits. */
unsigned roundest_between(unsigned low, unsigned high);

#endif
