/* The stages of a tuning, in order, with a checkpoint between any two. */
#ifndef TAKT_METHODS_TUNE_PIPELINE_H
#define TAKT_METHODS_TUNE_PIPELINE_H

#include "methods/tune/tune.h"

/* Takes `table` from the start to the last stage, or goes on from the checkpoint, which is of the
 * work that `identity` names. `is_held` is by row. */
bool pipeline_run(tuning *work, const bool *is_held, const char *checkpoint_path, uint64_t identity,
                  takt_error *error);

#endif
