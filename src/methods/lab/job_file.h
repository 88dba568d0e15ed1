/* The files through which a coordinator and its workers talk. They lie in one shared folder, and
 * each appears whole or not at all:
 *
 *     KEY.job        a job, as JSON
 *     NAME.array     for each task of an array, a line of the keys of its jobs
 *     KEY.result     the job's figures, as JSON; or
 *     KEY.failure    why it has none
 */
#ifndef TAKT_METHODS_LAB_JOB_FILE_H
#define TAKT_METHODS_LAB_JOB_FILE_H

#include <limits.h>

#include "methods/lab/job.h"

enum { JOB_FORMAT = 1, MAX_JOB_FILE_SIZE = 64 << 20 };

typedef struct {
    char text[PATH_MAX];
} path_text;

path_text job_path(const char *folder, const char *name, const char *ending);

bool job_write(const job *self, const char *folder, takt_error *error);

typedef struct {
    job job; /* with no key */
    job_target target;
    const char *engine; /* the version that wrote it */
    json_t *source;
    arena memory;
} stored_job;

/* `self` must not move. Free it even after a failure. */
bool job_read(stored_job *self, const char *path, takt_error *error);
void stored_job_free(stored_job *self);

/* The worker: performs the jobs of one task, and writes their results. */
bool task_perform(const char *folder, const char *array, size_t index, const trace_runner *runner,
                  takt_error *error);

#endif
