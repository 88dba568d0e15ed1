/* Gives each call path its costs. The core knows nothing of paths, and charges each block's time to
 * its function. So timing stops wherever the path changes, and the path takes over what its
 * function has been charged. */
#ifndef TAKT_ENGINE_SIM_CALLS_CHARGE_H
#define TAKT_ENGINE_SIM_CALLS_CHARGE_H

#include "engine/sim/job.h"

/* In place of job_time_blocks, for a counted job that has paths. */
core_counts calls_time_blocks(engine *owner, const engine_job *job, core_input *rest, tick_t until);

/* Once timing has ended: gives the functions back what their paths took. */
void calls_settle(call_tree *tree, const plan_store *plans);
/* In a sampled run, after that: puts the costs by with the tree's weight, so that timing may go on.
 */
void calls_bank(call_tree *tree);

#endif
