/* Runs the cores of a mix together. All that is private to a core, up to its L2, runs ahead on any
 * host thread. Timing, which uses the shared uncore, runs on the caller's: always for the core with
 * the lowest clock, and for a quantum. So no result depends on the host. */
#ifndef TAKT_ENGINE_SIM_MIX_SCHEDULE_H
#define TAKT_ENGINE_SIM_MIX_SCHEDULE_H

#include "engine/sim/mix/feeder.h"

/* Ends when every core's counted part is timed, a trace fails, or `watch` says to stop. Returns the
 * feeder that failed, or NULL. */
const feeder *mix_run(feeder *cores, size_t count, unsigned jobs, progress_watch *watch);

#endif
