/* How far the cycles move when only the places of the functions change. */
#ifndef TAKT_METHODS_WHAT_IF_LAYOUTS_H
#define TAKT_METHODS_WHAT_IF_LAYOUTS_H

#include "methods/what_if/replay.h"

enum { MOST_LAYOUTS = 100 };

typedef struct {
    uint64_t least, most;
} cycle_range;

typedef struct layout_noise {
    size_t count; /* of the layouts besides the program's own; 0 if none was tried */
    cycle_range total;
    cycle_range *regions; /* as in the results; the caller frees it */
} layout_noise;

/* In percent. */
static inline double noise_of(cycle_range range) {
    return 100.0 * (double)(range.most - range.least) / (double)max_u64(range.least, 1);
}

bool layouts_measure(const replay_source *source, const takt_results *results, size_t count,
                     const work_progress *progress, layout_noise *noise, takt_error *error);

#endif
