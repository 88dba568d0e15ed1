/* A target is a simulator that runs one job and returns one number. It is takt's own engine, an
 * external command, ChampSim, or gem5 (gem5.h). */
#ifndef TAKT_METHODS_LAB_TARGET_H
#define TAKT_METHODS_LAB_TARGET_H

#include <stdatomic.h>

#include "base/error.h"
#include "takt/simulate.h"

/* What replaces {name} in a command. */
typedef struct {
    const char *name, *value;
} target_setting;

typedef struct {
    /* The engine runs `program`. In a command, these two replace {program} and {trace}. */
    const char *program, *trace;
    const target_setting *settings;
    size_t setting_count;
    const atomic_bool *stop; /* once it is set, the run soon fails; it may be NULL */
} target_job;

typedef struct target target;
struct target {
    bool (*run)(const target *self, const target_job *job, double *value, takt_error *error);
    void (*destroy)(target *self);
};

/* Sets `value` to the command's metric, or the engine's elapsed cycles. Many threads may call it.
 */
static inline bool target_run(const target *self, const target_job *job, double *value,
                              takt_error *error) {
    return self->run(self, job, value, error);
}

static inline void target_destroy(target *self) {
    if (self) self->destroy(self);
}

static inline bool target_job_is_stopped(const target_job *job) {
    return job->stop && *job->stop;
}

/* `machine` must outlive the target. `options` is copied, and may be NULL. */
target *target_of_engine(const takt_machine *machine, const takt_options *options,
                         takt_error *error);

typedef struct {
    const char *template; /* split into words as a shell would, and run without one */
    const char *metric;   /* POSIX extended; its first group in the output is the number */
    double time_limit;    /* in seconds; 0 for none */
} target_command;

/* A bad template or expression is a TAKT_ERROR_USAGE. When a run fails, its error says why and
 * quotes the last lines of the output. If the command could not start, that error is a
 * TAKT_ERROR_NOT_FOUND or a TAKT_ERROR_CANNOT_RUN. A {name} that the job does not set is left as it
 * is. */
target *target_of_command(const target_command *command, takt_error *error);

/* Runs a command that has no metric. It fails as a target's run does. */
bool command_perform(char *const *argv, double time_limit, const atomic_bool *stop,
                     takt_error *error);

/* The user's build of a simulator that takt knows how to call. The strings must outlive whatever is
 * made from it. */
typedef struct {
    const char *binary;
    const char *config; /* or NULL */
    double time_limit;  /* of a run, in seconds; 0 for none */
} simulator_call;

/* ChampSim, which gets each job's program as a trace. The value is its cycles. */
target *target_of_champsim(const simulator_call *call, takt_error *error);

/* Whether `template` holds {name}. */
bool template_uses(const char *template, const char *name);

#endif
