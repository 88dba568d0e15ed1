/* The lab runs simulations for sweeps and studies. It holds a target, its workloads and the store
 * of finished runs. It answers a request from the store where it can, and runs the rest on this
 * host or through Slurm. */
#ifndef TAKT_METHODS_LAB_LAB_H
#define TAKT_METHODS_LAB_LAB_H

#include "methods/lab/figures.h"
#include "methods/lab/slurm.h"

enum { MAX_WORKLOADS = 256, MAX_RESPONSES = 8, MAX_LIMITS = 4, MAX_KEPT_FIGURES = 36 };

typedef struct {
    const char *figure;
    double most;
} figure_limit;

typedef struct {
    size_t simulated, reused, failed;
    size_t asked;        /* runs requested so far, including those still under way */
    const char *pending; /* why Slurm has not started the runs; or NULL */
} run_counts;

typedef struct {
    job_target target;
    const char *response; /* one of the engine's figures; NULL for a command's metric */
    bool maximizes;       /* whether a larger response is better */

    const char *more_responses[MAX_RESPONSES]; /* NULL after the last */
    figure_limit limits[MAX_LIMITS];
    size_t limit_count;
    /* The figures that each run keeps, besides its response: see lab_keep. */
    const char *kept[MAX_KEPT_FIGURES];
    size_t kept_count;

    const char *const *traces;
    size_t trace_count;
    const char *const *mixes; /* each is its traces, with commas between them */
    size_t mix_count;
    char *const *program;  /* the argv of a program, which is one more workload; or NULL */
    const int *streams;    /* the program's, as in recording_find_or_make */
    const double *weights; /* one for each workload; NULL for equal ones */

    const char *store;        /* the store's path; with NULL, no result is saved */
    unsigned threads;         /* 0 is one for each processor */
    const slurm_setup *slurm; /* NULL to run on this host */

    /* Both return 0, or a signal that stops the work. They may be NULL. */
    int (*watch)(void *context, const run_counts *counts);
    takt_progress_callback *watch_recording;
    void *context;
} lab_setup;

typedef struct {
    const char *name, *trace;
    double weight; /* they sum to 1 */
    /* As in `takt run --json`, or NULL. They are those of the run with the lowest key that has any,
     * so that the order in which runs end does not matter. */
    json_t *caveats;
    digest_name caveats_key;
} workload;

typedef struct {
    size_t workload;
    setting_list settings;
    /* lab_perform fills in the rest. */
    double response;     /* NAN if it failed */
    const char *failure; /* or NULL; it lasts as long as the lab */
    cpu_times times;
    double kept[MAX_KEPT_FIGURES];
} lab_run;

typedef struct {
    lab_setup setup;
    workload workloads[MAX_WORKLOADS];
    size_t workload_count;
    run_counts counts;
    bool varies_cpuid_of_trace; /* which changes nothing, as the trace has run already */
    struct lab_state *state;
} lab;

/* Checks the setup, and records the program. Close it even after a failure. */
bool lab_open(lab *self, const lab_setup *setup, takt_error *error);
void lab_close(lab *self);

/* Fills in each run's response. A failed run is recorded in its `failure`. The call itself fails
 * only if it is interrupted, the store fails, or no run seems able to succeed. */
bool lab_perform(lab *self, lab_run *runs, size_t count, takt_error *error);

/* Before lab_open: asks every run to keep this figure. `name` must outlive the lab. */
void lab_keep(lab_setup *setup, const char *name);
/* The response or a kept figure. It is NAN if the run failed, or lacks it. */
double lab_figure(const lab *self, const lab_run *run, const char *name);
/* The weighted mean of that, over one run for each workload. */
double lab_mean_of(const lab *self, const lab_run *runs, const char *name);

/* The weighted mean of the responses of one run for each workload. */
double lab_mean(const lab *self, const lab_run *runs);

static inline const char *lab_response_name(const lab *self) {
    return self->setup.response ? self->setup.response : COMMAND_FIGURE;
}

/* The machine's name, or the command. */
static inline const char *lab_target_name(const lab *self) {
    const job_target *on = &self->setup.target;
    return on->machine ? on->machine->name : on->command.template;
}

#endif
