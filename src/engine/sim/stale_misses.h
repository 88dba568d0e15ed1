/* Estimates how many of the samples' misses to DRAM come only from caches that are out of date.
 *
 * What a program loads while it is not watched is missing from the model's caches. To see what that
 * costs, two small copies of the last cache follow the watches. One is shown only the second half
 * of each. If it misses more at a watch's end, then longer watches would have missed less still. */
#ifndef TAKT_ENGINE_SIM_STALE_MISSES_H
#define TAKT_ENGINE_SIM_STALE_MISSES_H

#include "engine/history/tags.h"
#include "engine/stream/sampling/gap.h"

/* Of all threads, scaled up to the whole run. Start from zeros. */
typedef struct {
    double all, stale;
} miss_estimate;

/* One thread's. Start from zeros. */
typedef struct {
    arena memory;
    tag_array whole, half;
    /* Of the present period: instructions that were not watched, and the watch's last part. */
    uint64_t unwatched, instructions, whole_misses, half_misses;
} shadow_caches;

/* `cache_bytes` is the size of the machine's last cache. Before a sample, this adds its period to
 * `sum`. Returns false when memory runs out. */
bool shadow_caches_take_gap(shadow_caches *self, uint64_t cache_bytes, const stream_gap *gap,
                            const uint64_t *lines, miss_estimate *sum);
void shadow_caches_free(shadow_caches *self);

/* The share of the samples' misses that a watch of the whole run would not have had. */
double stale_share(const miss_estimate *misses);

#endif
