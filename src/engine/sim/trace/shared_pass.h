/* Simulates one trace on several machines in one pass. They share the reading of the trace, and
 * those that differ only in timing also share one run of history. */
#ifndef TAKT_ENGINE_SIM_TRACE_SHARED_PASS_H
#define TAKT_ENGINE_SIM_TRACE_SHARED_PASS_H

#include "engine/machine/keys.h"
#include "takt/simulate.h"

enum { MOST_MACHINES_A_PASS = 16 };

/* Gives the results that takt_simulate_trace would give for each machine, which must be valid.
 * Returns false, with no results, unless all of them could be simulated so: the trace may be
 * sampled, its threads may meet, or something may fail. Separate runs then do the work, or tell
 * the cause. */
bool simulate_in_one_pass(const takt_machine *const *machines, size_t count, const char *path,
                          const takt_options *options, takt_results **results);

#endif
