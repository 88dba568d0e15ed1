#ifndef TAKT_METHODS_BLOCK_STEADY_STATE_H
#define TAKT_METHODS_BLOCK_STEADY_STATE_H

#include "engine/clock/time.h"

/* The cycles that an iteration takes in the long run, from the durations of `count` in a row. If
 * they repeat a pattern it is exact, and true is returned; if not, it is a least-squares slope. */
bool steady_cycles(const tick_t *durations, size_t count, double *cycles);

#endif
