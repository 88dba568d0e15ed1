/* Estimates how many of the samples' misses to DRAM come only from caches that are out of date.
 *
 * What a program loads while it is not watched is missing from the model's caches. So a watch
 * starts with too many misses, and has fewer as it goes on. If they are still falling at its end,
 * then the sample that follows has too many as well, and the fall tells how many. */
#ifndef TAKT_ENGINE_SIM_STALE_MISSES_H
#define TAKT_ENGINE_SIM_STALE_MISSES_H

#include "engine/stream/sampling/gap.h"

/* Start from zeros. */
typedef struct {
    double by_part[WATCH_PARTS]; /* in proportion to the miss rates in the parts of a watch */
} miss_trend;

/* Adds one watch, with the misses and instructions of each part. It stands for `period`. */
void miss_trend_add(miss_trend *self, const uint64_t *misses, const uint64_t *instructions,
                    uint64_t period);

/* The share of the samples' misses that a watch of the whole run would not have had. */
double miss_trend_stale_share(const miss_trend *self);

#endif
