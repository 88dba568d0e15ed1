/* What `takt run` writes besides its summary: JSON, the page, the pipeline and call paths. */
#ifndef TAKT_CLI_RUN_OUTPUTS_H
#define TAKT_CLI_RUN_OUTPUTS_H

#include "cli/options.h"
#include "report/run/run.h"
#include "takt/simulate.h"

enum { STATUS_RUN_FAILED = 125 };

typedef struct {
    const char *pipeline; /* "FROM:TO" */
    const char *pipeline_text, *konata;
    const char *callgrind, *pprof, *folded;
} run_outputs;

/* The first of the flags that export call paths, such as "--pprof"; or NULL. */
const char *run_outputs_export_flag(const run_outputs *outputs);

/* Before the run: checks the flags, and asks in `options` for what they need. */
bool run_outputs_prepare(const run_outputs *outputs, const common_options *common,
                         takt_options *options, takt_error *error);

/* Writes all that it can, and prints why if some could not be written. */
bool run_outputs_write(const run_outputs *outputs, const common_options *common,
                       const run_report *report);

#endif
