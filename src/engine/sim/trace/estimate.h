/* The two fast ways to simulate a trace: samples, and pieces in parallel. Both give an estimate. */
#ifndef TAKT_ENGINE_SIM_TRACE_ESTIMATE_H
#define TAKT_ENGINE_SIM_TRACE_ESTIMATE_H

#include "engine/sim/simulate.h"
#include "engine/sim/trace/simpoints.h"

/* Simulates each SimPoint after a warm-up, and adds up the results by their weights. */
takt_results *simulate_samples(const takt_machine *machine, const simpoint_set *set,
                               const takt_options *options, takt_error *error);

/* Returns how many pieces the options and the trace allow. If it cannot be cut, this returns 1, and
 * `why` gives the reason. */
unsigned count_pieces(const trace_reader *trace, const takt_options *options, const char **why);

/* `trace` is not yet read. The last piece reads it, and the others open its file again. */
takt_results *simulate_pieces(const takt_machine *machine, trace_reader *trace, unsigned count,
                              const takt_options *options, takt_error *error);

/* Notes what a user should know of how the trace was made. */
void note_recording(takt_results *results, const trace_reader *trace, const takt_machine *machine);

#endif
