/* Runs programs on the user's gem5, and keeps their timing as timed traces. gem5's log takes a
 * kilobyte for each instruction, so it goes through a pipe and is never stored. */
#ifndef TAKT_METHODS_LEARN_RECORDING_RECORD_H
#define TAKT_METHODS_LEARN_RECORDING_RECORD_H

#include "base/progress.h"
#include "methods/lab/gem5.h"

typedef struct {
    char *const *argv;    /* a static program and its arguments; NULL for a generated kernel */
    uint64_t kernel_seed; /* of that kernel */
    const char *output;
    uint64_t instructions; /* the result: how many were written; 0 if the recording failed */
} recording;

typedef struct {
    const gem5 *simulator;
    uint64_t limit; /* instructions; 0 for none */
    unsigned jobs;
    work_progress progress;
} recording_plan;

/* Stops at the first failure. The recordings that were finished by then are kept. */
bool recordings_make(const recording_plan *plan, recording *list, size_t count, takt_error *error);

#endif
