/* Turns an engine's counts into results, which share no memory with it. */
#ifndef TAKT_SIM_RESULTS_H
#define TAKT_SIM_RESULTS_H

#include "sim/engine.h"

/* The engine must be drained. NULL when memory runs out. */
takt_results *results_collect(const engine *from);

/* A copy that lives as long as the results; NULL when memory runs out. */
const char *results_keep(takt_results *results, const char *string);

#endif
