/* Runs jobs as Slurm job arrays. The coordinator, which is the takt that the user started, keeps
 * all its state in the shared folder and in Slurm's queue. So after a restart it resumes where it
 * stopped. */
#ifndef TAKT_METHODS_LAB_SLURM_H
#define TAKT_METHODS_LAB_SLURM_H

#include "methods/lab/job.h"

typedef struct {
    const char *worker;         /* takt, by a path that the nodes see */
    const char *const *options; /* for sbatch */
    size_t option_count;
    size_t runs_per_task;
} slurm_setup;

/* `folder` is absolute, and exists. SIGINT cancels the jobs; other signals leave them running. */
bool batch_perform_on_slurm(const job_batch *batch, const slurm_setup *setup, const char *folder,
                            takt_error *error);

#endif
