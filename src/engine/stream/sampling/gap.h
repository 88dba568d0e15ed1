/* A sampled stream has only some of each thread's blocks, with gaps between them. The tracer uses
 * this folder's gap, line filter and schedule too, so they need no library. */
#ifndef TAKT_ENGINE_STREAM_SAMPLING_GAP_H
#define TAKT_ENGINE_STREAM_SAMPLING_GAP_H

#include "base/compiler.h"

enum { MAX_GAP_LINES = 2048, WATCH_PARTS = 4 };

/* Instructions that ran, but whose blocks are not in the stream. A long gap comes in pieces. The
 * blocks before a thread's first gap are all simulated, and stand only for themselves. */
typedef struct {
    uint64_t instructions;
    /* Unless `period` is 0, a sample follows: `training` instructions for the branch predictors,
     * `warmup` for the whole model, and then `length` that stand for `period`. Any blocks after
     * those only warm the model. */
    uint64_t period;
    uint32_t training, warmup, length;
    /* A watched gap comes with the lines that its accesses missed: see line_filter.h. A watch has
     * WATCH_PARTS equal parts, numbered from 1. The part is 0 if the gap was not watched. */
    uint32_t watch_part, line_count;
} stream_gap;

/* For one that was read from outside takt. */
static inline bool gap_is_sound(const stream_gap *gap) {
    return gap->line_count <= MAX_GAP_LINES && gap->watch_part <= WATCH_PARTS &&
           (gap->instructions | gap->period) >> 48 == 0 && gap->length <= gap->period &&
           (gap->length > 0) == (gap->period > 0);
}

#endif
