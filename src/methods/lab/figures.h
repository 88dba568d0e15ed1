/* A run's figures are its statistics, as a flat JSON object of numbers. The engine's are named by
 * their path in the report of `takt run --json`, such as "cpi", "cpi_stack.dram" and "l1d.mpki". */
#ifndef TAKT_METHODS_LAB_FIGURES_H
#define TAKT_METHODS_LAB_FIGURES_H

#include <jansson.h>

#include "base/error.h"
#include "takt/results.h"

/* A command's only figure. */
#define COMMAND_FIGURE "metric"

/* NULL when memory runs out. */
json_t *figures_of(const takt_results *results);

/* Whether the engine has such a figure. */
bool figure_check(const char *name, takt_error *error);

/* Those of a mix that compare it with its traces alone. For all of them, more is better. */
bool figure_needs_runs_alone(const char *name);

bool figure_is_better_higher(const char *name);

/* In seconds, summed over a run's threads: all of their CPU time, and three parts of it. */
typedef struct {
    double all, spinning, coherence, shared_memory;
} cpu_times;

cpu_times figures_cpu_times(const json_t *figures);

#endif
