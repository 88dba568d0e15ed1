/* Calls Slurm's commands. takt identifies an array by a job name that it chooses itself, because a
 * job's number would be lost if takt crashed just after sbatch. */
#ifndef TAKT_METHODS_LAB_SLURM_CLIENT_H
#define TAKT_METHODS_LAB_SLURM_CLIENT_H

#include "base/text.h"
#include "methods/lab/slurm.h"

/* The most tasks that the cluster takes in one array. */
bool slurm_array_limit(const slurm_setup *setup, size_t *limit, takt_error *error);

/* The user's tasks that wait or run: "NAME INDEX STATE REASON" on each line, where the state of one
 * that waits is PD. The caller closes it. */
bool slurm_queue(const slurm_setup *setup, text *tasks, takt_error *error);

/* Whether a task that waits for this reason could never start, whatever other jobs do. */
bool slurm_reason_is_lasting(const char *reason);

/* Submits tasks 0 to `count` - 1 of FOLDER/NAME.array. Their output goes to FOLDER/NAME.log. */
bool slurm_submit(const slurm_setup *setup, const char *folder, const char *name, size_t count,
                  takt_error *error);

bool slurm_cancel(const slurm_setup *setup, const char *name, takt_error *error);

#endif
