/* Gives each call path its costs. The core charges the path's CPI stack itself, and this counts its
 * misses and mispredictions. */
#ifndef TAKT_ENGINE_SIM_CALLS_CHARGE_H
#define TAKT_ENGINE_SIM_CALLS_CHARGE_H

#include "engine/sim/job.h"

/* In place of job_time_blocks, for a counted job that has paths. */
core_counts calls_time_blocks(engine *owner, engine_job *job, core_input *rest, tick_t until);

/* In a sampled run, while timing is idle: puts the costs by, with the tree's weight. */
void calls_bank(call_tree *tree);

#endif
