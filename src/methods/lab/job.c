#include "methods/lab/job.h"

#include <signal.h>
#include <string.h>

#include "engine/sim/trace/shared_pass.h"

static int stop_if_asked(void *stop, UNUSED const takt_progress *progress) {
    return stop && *(const atomic_bool *)stop ? SIGKILL : 0;
}

bool job_list_traces(const job *self, arena *memory, job_traces *traces) {
    traces->count = 0;
    for (char *path = arena_string(memory, self->trace); path && traces->count < MAX_CORES;) {
        traces->paths[traces->count++] = path;
        if ((path = strstr(path, MIX_SEPARATOR))) {
            *path = '\0';
            path += strlen(MIX_SEPARATOR);
        }
    }
    return traces->count > 0;
}

static takt_results *simulate_traces(const job *self, const takt_machine *machine,
                                     const takt_options *options, takt_error *error) {
    arena memory = {0};
    job_traces traces;
    takt_results *results = NULL;
    if (!job_list_traces(self, &memory, &traces))
        (void)fail_memory(error);
    else if (traces.count > 1 || options->alone)
        results = takt_simulate_mix(machine, traces.paths, traces.count, options, error);
    else
        results = takt_simulate_trace(machine, self->trace, options, error);
    arena_free(&memory);
    return results;
}

static takt_options options_for(const job_target *on, const atomic_bool *stop) {
    takt_options options = TAKT_OPTIONS_INIT;
    options.skip = on->skip;
    options.warmup = on->warmup;
    options.limit = on->limit;
    options.seed = on->seed;
    options.alone = on->runs_alone;
    options.jobs = 1;
    options.progress = stop_if_asked;
    options.progress_context = (void *)stop;
    return options;
}

static json_t *simulate(const job *self, const atomic_bool *stop, takt_error *error) {
    takt_options options = options_for(self->target, stop);
    variant changed;
    takt_results *results = NULL;
    if (variant_open(&changed, self->target->machine, error) &&
        variant_apply(&changed, self->settings, error))
        results = simulate_traces(self, changed.machine, &options, error);
    bool ok = results && results->ending != TAKT_FAILED &&
              (results->ending != TAKT_WAS_INTERRUPTED || fail_interrupted(error));
    json_t *figures = ok ? figures_of(results) : NULL;
    if (ok && !figures) (void)fail_memory(error);
    takt_results_free(results);
    variant_close(&changed);
    return figures;
}

json_t *job_perform(const job *self, const atomic_bool *stop, takt_error *error) {
    const job_target *on = self->target;
    if (!on->command.template)
        return (needs_runner(on, self->trace) ? on->runner->run : simulate)(self, stop, error);
    target *command = target_of_command(&on->command, error);
    target_job run = {.trace = self->trace,
                      .settings = self->settings.items,
                      .setting_count = self->settings.count,
                      .stop = stop};
    double metric;
    bool ok = command && target_run(command, &run, &metric, error);
    target_destroy(command);
    json_t *figures = ok ? json_pack("{sf}", COMMAND_FIGURE, metric) : NULL;
    if (ok && !figures) (void)fail_memory(error);
    return figures;
}

bool job_may_share(const job *self) {
    const job_target *on = self->target;
    return !on->command.template && !on->runs_alone && !strstr(self->trace, MIX_SEPARATOR) &&
           !needs_runner(on, self->trace);
}

void jobs_perform_together(const job *const *jobs, size_t count, const atomic_bool *stop,
                           json_t **figures) {
    takt_error ignored;
    takt_options options = options_for(jobs[0]->target, stop);
    variant variants[MOST_MACHINES_A_PASS] = {0};
    const takt_machine *machines[MOST_MACHINES_A_PASS];
    takt_results *results[MOST_MACHINES_A_PASS];
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        ok = variant_open(&variants[i], jobs[i]->target->machine, &ignored) &&
             variant_apply(&variants[i], jobs[i]->settings, &ignored);
        machines[i] = variants[i].machine;
    }
    ok = ok && simulate_in_one_pass(machines, count, jobs[0]->trace, &options, results);
    for (size_t i = 0; i < count; i++) {
        figures[i] = ok ? figures_of(results[i]) : NULL;
        if (ok) takt_results_free(results[i]);
        variant_close(&variants[i]);
    }
}
