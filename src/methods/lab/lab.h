/* Where sweeps and studies get their numbers: a target, its workloads, the store of runs, and an
 * executor for the runs that the store lacks. */
#ifndef TAKT_METHODS_LAB_LAB_H
#define TAKT_METHODS_LAB_LAB_H

#include "methods/lab/slurm.h"

enum { MAX_WORKLOADS = 256 };

typedef struct {
    size_t simulated, reused, failed;
    size_t asked; /* so far; more than their sum while runs are under way */
} run_counts;

typedef struct {
    job_target target;
    const char *response; /* one of the engine's figures; NULL for a command's metric */
    bool maximizes;       /* whether more of it is better */

    const char *const *traces;
    size_t trace_count;
    char *const *program;  /* one more workload, ended by NULL; or NULL */
    const double *weights; /* one for each workload; NULL for equal ones */

    const char *store;        /* NULL keeps nothing */
    unsigned threads;         /* 0 is one for each processor */
    const slurm_setup *slurm; /* NULL runs them here */

    /* Both return 0, or a signal that stops the work. They may be NULL. */
    int (*watch)(void *context, const run_counts *counts);
    takt_progress_callback *watch_recording;
    void *context;
} lab_setup;

typedef struct {
    const char *name, *trace;
    double weight; /* they sum to 1 */
} workload;

typedef struct {
    size_t workload;
    setting_list settings;
    /* The answer: */
    double response;     /* NAN if it failed */
    const char *failure; /* or NULL; it lasts as long as the lab */
} lab_run;

typedef struct {
    lab_setup setup;
    workload workloads[MAX_WORKLOADS];
    size_t workload_count;
    run_counts counts;
    struct lab_state *state;
} lab;

/* Checks the setup, and records the program. Close it even after a failure. */
bool lab_open(lab *self, const lab_setup *setup, takt_error *error);
void lab_close(lab *self);

/* A run that fails is no failure of the call, unless no run seems able to succeed. */
bool lab_perform(lab *self, lab_run *runs, size_t count, takt_error *error);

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
