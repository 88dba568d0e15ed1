/* gem5's log under --debug-flags=O3PipeView,ExecAll, as a timed trace. */
#ifndef TAKT_METHODS_LEARN_RECORDING_GEM5_LOG_H
#define TAKT_METHODS_LEARN_RECORDING_GEM5_LOG_H

#include "base/progress.h"
#include "methods/learn/recording/gem5_rows.h"

/* Looks at the first lines. For a pipe it returns false, since reading would consume them. */
bool is_gem5_log(const char *path);

/* Fills `rows` with the log's first `limit` instructions, or with all of them if that is 0.
 * `has_ended` tells whether the reader met the log's end, even if it failed. */
bool gem5_log_read(const char *path, uint64_t limit, gem5_rows *rows, const work_progress *progress,
                   bool *has_ended, takt_error *error);

/* `binary` is the static x86-64 program that gem5 ran, which has the machine code. Writes a CSV,
 * compressed as its name says, and `count` is its rows. */
bool gem5_log_convert(const char *path, const char *binary, const char *output_path,
                      bool writes_uops, const work_progress *progress, uint64_t *count,
                      takt_error *error);

#endif
