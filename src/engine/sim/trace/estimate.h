/* The two quick ways through a trace. Both give an estimate. */
#ifndef TAKT_ENGINE_SIM_TRACE_ESTIMATE_H
#define TAKT_ENGINE_SIM_TRACE_ESTIMATE_H

#include "engine/sim/simulate.h"
#include "engine/sim/trace/simpoints.h"

/* Simulates each of the points after a warm-up, and weighs them. */
takt_results *simulate_samples(const takt_machine *machine, const simpoint_set *set,
                               const takt_options *options, takt_error *error);

/* How many pieces the options and the trace allow; 1 if it cannot be cut, and then `why` says so.
 */
unsigned count_pieces(const trace_reader *trace, const takt_options *options, const char **why);

/* `trace` is not yet read. The last piece reads it, and the others open its file again. */
takt_results *simulate_pieces(const takt_machine *machine, trace_reader *trace, unsigned count,
                              const takt_options *options, takt_error *error);

#endif
