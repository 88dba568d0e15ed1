#ifndef TAKT_BLOCK_STEADY_STATE_H
#define TAKT_BLOCK_STEADY_STATE_H

#include "core/time.h"

/* The cycles that an iteration takes in the long run, from the durations of `count` in a row. It is
 * exact if they end in a pattern that repeats, and otherwise the slope of a least-squares line. */
double steady_cycles(const tick_t *durations, size_t count);

#endif
