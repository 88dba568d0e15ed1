/* The time that a program takes on this host. */
#ifndef TAKT_METHODS_PROGRAMS_NATIVE_H
#define TAKT_METHODS_PROGRAMS_NATIVE_H

#include <sys/time.h>

#include "base/progress.h"
#include "takt/results.h"

enum { MAX_NATIVE_RUNS = 1000, MAX_CLOCK_SAMPLES = 20000 };

/* Start from zeros. */
typedef struct {
    unsigned count;
    double seconds[MAX_NATIVE_RUNS]; /* of user and system time together, with its children's */
    double ghz[MAX_NATIVE_RUNS];     /* the host's clock, just before and after */
    double user, system;             /* the sums over all runs */
    int exit_status;
} native_runs;

typedef struct {
    unsigned runs;
    double best, median, worst;        /* seconds of user time */
    double best_cycles, median_cycles; /* the same, with each run at its own clock */
    double system;                     /* seconds in the kernel, on average */
    double ghz;                        /* the host's, in the median run */
    int exit_status;
} native_times;

/* Adds a run, which reads `input` from its start. Its output is dropped. */
bool native_run(native_runs *self, char *const *argv, int input, takt_error *error);
/* It sorts the runs. */
bool native_summarize(native_runs *self, const char *name, native_times *times, takt_error *error);
bool time_natively(char *const *argv, int input, unsigned runs, const work_progress *progress,
                   native_times *times, takt_error *error);

/* Measures the clock now, since it changes with the load. A sample takes about 20 microseconds. */
double host_ghz(unsigned samples);

static inline double prediction_error(const takt_results *predicted, const native_times *measured) {
    return predicted->seconds / measured->best - 1;
}

double seconds_of(struct timeval time);

#endif
