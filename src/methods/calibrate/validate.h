/* A program's predicted time, beside the time that it takes on this host. */
#ifndef TAKT_METHODS_CALIBRATE_VALIDATE_H
#define TAKT_METHODS_CALIBRATE_VALIDATE_H

#include "base/progress.h"
#include "takt/results.h"

enum { MAX_NATIVE_RUNS = 1000 };

typedef struct {
    unsigned runs;
    double best, median, worst; /* seconds of user time, with its children's */
    double system;              /* seconds in the kernel, on average; takt does not model them */
    double ghz;                 /* the host's, just after the runs */
    int exit_status;
} native_times;

/* Each run reads `input` from its start, and its output is dropped. */
bool time_natively(char *const *argv, int input, unsigned runs, const work_progress *progress,
                   native_times *times, takt_error *error);

static inline double prediction_error(const takt_results *predicted, const native_times *measured) {
    return predicted->seconds / measured->best - 1;
}

#endif
