/* A job describes one simulation completely, so that it can run on this host or on another. */
#ifndef TAKT_METHODS_LAB_JOB_H
#define TAKT_METHODS_LAB_JOB_H

#include "base/digest.h"
#include "methods/lab/figures.h"
#include "methods/lab/variant.h"

typedef struct job job;

/* Simulates a kind of trace that the engine cannot read by itself, such as an IR trace. */
typedef struct {
    bool (*accepts)(const char *trace);
    json_t *(*run)(const job *work, const atomic_bool *stop, takt_error *error);
} trace_runner;

/* What the runs of a study share. */
typedef struct {
    target_command command;      /* with no template, the engine runs */
    const takt_machine *machine; /* the engine's, before a job's settings */
    uint64_t skip, warmup, limit, seed;
    bool runs_alone;            /* the traces of a mix, too */
    const trace_runner *runner; /* may be NULL */
} job_target;

static inline bool needs_runner(const job_target *on, const char *trace) {
    return on->runner && on->runner->accepts(trace);
}

struct job {
    const job_target *target;
    const char *trace; /* absolute, or a mix; NULL for a command that takes none */
    setting_list settings;
    digest_name key; /* a hash of everything that decides the result */
};

/* A mix is its traces' paths with this between them. No resolved path has a part that is empty. */
#define MIX_SEPARATOR "//"

typedef struct {
    const char *paths[MAX_CORES];
    size_t count;
} job_traces;

/* False when memory runs out. */
bool job_list_traces(const job *self, arena *memory, job_traces *traces);

/* Returns the figures, or NULL. `stop` may be NULL. */
json_t *job_perform(const job *self, const atomic_bool *stop, takt_error *error);

/* Whether it is the engine on one trace, so that it may share a pass with others on that trace. */
bool job_may_share(const job *self);
/* Gives each the figures that job_perform would. Those are NULL if they have to run one by one
 * after all. */
void jobs_perform_together(const job *const *jobs, size_t count, const atomic_bool *stop,
                           json_t **figures);

/* A batch of jobs for an executor, with the callbacks through which it reports. */
typedef struct {
    const job *jobs;
    size_t count;
    void *context;
    /* Called once for each job, from one thread at a time, with its figures or the reason why it
     * failed. Returning false ends the batch with `error`. */
    bool (*finish)(void *context, size_t index, const json_t *figures, const takt_error *failure,
                   takt_error *error);
    /* Called often, on the caller's thread. Returns 0, or a signal that ends the batch. `pending`
     * says why no job has started, or is NULL. */
    int (*watch)(void *context, const char *pending);
} job_batch;

/* Runs the batch on at most `threads` threads of this host; 0 means one for each processor. */
bool batch_perform_here(const job_batch *batch, unsigned threads, takt_error *error);

#define fail_interrupted(error) fail((error), "interrupted; the same command goes on from here")

#endif
