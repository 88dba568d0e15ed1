#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "engine/sim/drive.h"
#include "methods/lab/target.h"

typedef struct {
    target base;
    const takt_machine *machine;
    takt_options options;
} engine_target;

static int stop_if_asked(void *job, UNUSED const takt_progress *progress) {
    return target_job_is_stopped(job) ? SIGKILL : 0;
}

static bool check_results(const takt_results *results, const char *name, takt_error *error) {
    if (results->ending == TAKT_FAILED) return false;
    if (results->ending == TAKT_WAS_INTERRUPTED) return fail(error, "%s was stopped", name);
    if (results->signal)
        return fail(error, "%s was ended by a signal: %s", name, strsignal(results->signal));
    return results->exit_status == 0 ||
           fail(error, "%s exited with status %d", name, results->exit_status);
}

static bool run_engine(const target *base, const target_job *job, double *value,
                       takt_error *error) {
    const engine_target *self = (const engine_target *)base;
    takt_options options = self->options;
    options.progress = stop_if_asked;
    options.progress_context = (void *)job;
    char *argv[] = {(char *)job->program, NULL};
    takt_results *results = takt_simulate_program(self->machine, argv, &options, error);
    if (!results) return false;
    *value = results->thread_count > 1 ? round(results->elapsed_seconds * results->ghz * 1e9)
                                       : (double)results->cycles;
    bool ok = check_results(results, job->program, error);
    takt_results_free(results);
    return ok;
}

static void destroy_engine(target *self) {
    free(self);
}

target *target_of_engine(const takt_machine *machine, const takt_options *options,
                         takt_error *error) {
    engine_target *self = malloc(sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    *self = (engine_target){{run_engine, destroy_engine}, machine, options_complete(options)};
    return &self->base;
}
