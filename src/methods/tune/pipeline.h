/* The stages of a tuning, in order, with a checkpoint between any two. */
#ifndef TAKT_METHODS_TUNE_PIPELINE_H
#define TAKT_METHODS_TUNE_PIPELINE_H

#include "methods/tune/tune.h"

/* Runs every stage on `work->table`. It resumes from the checkpoint if that has the same
 * `identity`, which is a hash of the inputs. `is_held` marks the rows that must not change. */
bool pipeline_run(tuning *work, const bool *is_held, const char *checkpoint_path, uint64_t identity,
                  takt_error *error);

#endif
