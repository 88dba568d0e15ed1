/* What the results say of calls: each path's costs, and each function's inclusive cycles. */
#ifndef TAKT_ENGINE_SIM_CALLS_TOTALS_H
#define TAKT_ENGINE_SIM_CALLS_TOTALS_H

#include "engine/sim/engine.h"
#include "takt/simulate.h"

/* Moves the engine's tree of calls to the results, which must have their outcome already. False
 * when memory runs out. */
bool results_take_calls(takt_results *results, engine *from, const takt_options *options);

#endif
