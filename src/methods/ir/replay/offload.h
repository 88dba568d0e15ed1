/* Keeps accelerators from the loops that they would slow down. Trial replays show which those are.
 * A region is a loop, by its id, or else the code outside all loops, which comes last. */
#ifndef TAKT_METHODS_IR_REPLAY_OFFLOAD_H
#define TAKT_METHODS_IR_REPLAY_OFFLOAD_H

#include "methods/ir/replay/replay.h"

/* `stays_on_core` has an entry for each region, or is NULL. */
ir_results *ir_replay_once(const takt_machine *machine, const char *path,
                           const ir_replay_options *options, const bool *stays_on_core,
                           takt_error *error);

#endif
