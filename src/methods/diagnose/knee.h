/* A probe's cost is flat (the plateau) while its size n fits a structure, and rises once it does
 * not. This finds that point, the knee, by doubling n and then bisecting. */
#ifndef TAKT_METHODS_DIAGNOSE_KNEE_H
#define TAKT_METHODS_DIAGNOSE_KNEE_H

#include "methods/diagnose/trial.h"

typedef struct {
    timing (*cost)(trial *self, const void *context, unsigned n);
    const void *context;
    unsigned from, limit; /* `from` is taken to be on the plateau */
    double least_rise;    /* a smaller rise in cost does not count as the knee */
    /* If false, the cost is a step, and the knee is where it has risen by `least_rise`. If true,
     * the cost is a ramp, as when a cache's sets overflow one by one, and the knee is the ramp's
     * foot. */
    bool is_ramp;
    /* The result, and the sweep's x, is n * scale + offset. A scale of 0 means 1. */
    unsigned scale, offset;
    /* Checks whether `result` is the true capacity. With scattered pages, sets fill unevenly and
     * the ramp starts too early; the finding is then a lower bound, whose note is BLURRED. It may
     * be NULL. */
    bool (*confirms)(trial *self, unsigned result);
} knee_search;

extern const char BLURRED[];

/* Finds the last n on the plateau. If the cost is flat up to the limit, the finding is
 * FOUND_AT_LEAST, with `if_flat` as its note. */
finding knee_find(trial *self, const knee_search *search, const char *if_flat);

#endif
