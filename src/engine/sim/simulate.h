/* A whole simulation of any stream. The public functions are thin layers on this. */
#ifndef TAKT_ENGINE_SIM_SIMULATE_H
#define TAKT_ENGINE_SIM_SIMULATE_H

#include "engine/sim/drive.h"
#include "engine/sim/engine.h"

engine_options engine_options_of(const takt_options *options);

/* Reads the source to its end or the limit, and leaves it open. */
takt_results *simulate_stream(const takt_machine *machine, const simulation_source *source,
                              const takt_options *options, takt_error *error);

/* The same with `timing`, unless that is NULL, in place of the engine's own. */
takt_results *simulate_with_timing(const takt_machine *machine, const simulation_source *source,
                                   const takt_options *options, timing_stage *timing,
                                   takt_error *error);

/* Runs through a trace. With a change, the options' `jobs` must be 0 or 1. */
takt_results *simulate_trace_if(const takt_machine *machine, const char *path,
                                const takt_options *options, const what_if *change,
                                takt_error *error);

void results_set_outcome(takt_results *results, const drive_outcome *outcome);

/* Notes which part of the run was counted. */
void results_name_region(takt_results *results, const takt_options *options,
                         const drive_outcome *outcome);

/* Makes a failure of a run that ended with nothing to report, and notes each of the options'
 * functions that never ran. */
void results_check_part(takt_results *results, const code_store *code, const takt_options *options,
                        takt_error *error);

#endif
