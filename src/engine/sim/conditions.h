/* What a program's result depends on besides its code and the machine, and how to fix that. */
#ifndef TAKT_ENGINE_SIM_CONDITIONS_H
#define TAKT_ENGINE_SIM_CONDITIONS_H

#include "base/arena.h"
#include "takt/simulate.h"

/* The variables of a run with `fixed_environment`, in order of name and ended by NULL. NULL on
 * failure. */
char **fixed_environment_of(const takt_options *options, arena *memory, takt_error *error);

void results_note_conditions(takt_results *results, char *const *argv, const takt_options *options);

#endif
