/* The stream of a real program, run under QEMU. */
#ifndef TAKT_ENGINE_STREAM_LIVE_LIVE_H
#define TAKT_ENGINE_STREAM_LIVE_LIVE_H

#include "engine/stream/stream.h"

typedef struct {
    char *const *argv;       /* ended by NULL; argv[0] is looked up on PATH */
    const char *cpu_model;   /* the QEMU processor whose CPUID the program sees: "Haswell" */
    const char *plugin_path; /* NULL: beside the running executable, or where it is installed */
    uint64_t seed;
    bool real_random; /* otherwise the program's random bytes follow from the seed */
} live_options;

typedef struct {
    int exit_status;     /* the first process's, as a shell gives it: 128 + signal after one */
    int signal;          /* what killed the first process, or 0 */
    unsigned unfollowed; /* programs that were started, but ran outside the simulation */
    char first_unfollowed[256];
} live_outcome;

/* Starts the program, on the caller's standard streams. The stream ends when it and all of its
 * descendants have. It fails, after the work before it, at an instruction that QEMU lacks. */
stream *live_open(const live_options *options, code_store *code, takt_error *error);

/* Sends a signal to the first process, if it still runs. */
void live_signal(stream *live, int signal);

/* Valid after STREAM_END. */
live_outcome live_outcome_of(const stream *live);

#endif
