#include "methods/lab/job.h"

#include <pthread.h>
#include <signal.h>
#include <string.h>

#include "base/parallel.h"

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

static json_t *simulate(const job *self, const atomic_bool *stop, takt_error *error) {
    takt_options options = TAKT_OPTIONS_INIT;
    options.skip = self->target->skip;
    options.warmup = self->target->warmup;
    options.limit = self->target->limit;
    options.seed = self->target->seed;
    options.alone = self->target->runs_alone;
    options.jobs = 1;
    options.progress = stop_if_asked;
    options.progress_context = (void *)stop;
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

typedef struct {
    const job_batch *batch;
    pthread_mutex_t lock;
    atomic_bool stop;
    bool has_failed;
    takt_error *error;
} local_run;

static bool perform_one(void *context, size_t index) {
    local_run *self = context;
    const job_batch *batch = self->batch;
    takt_error failure;
    json_t *figures = job_perform(&batch->jobs[index], &self->stop, &failure);
    if (!figures && self->stop) return false;
    pthread_mutex_lock(&self->lock);
    if (!self->has_failed && !batch->finish(batch->context, index, figures, &failure, self->error))
        self->stop = self->has_failed = true;
    pthread_mutex_unlock(&self->lock);
    json_decref(figures);
    return true;
}

static bool goes_on(void *context, UNUSED size_t done) {
    const job_batch *batch = ((local_run *)context)->batch;
    return batch->watch(batch->context, NULL) == 0;
}

bool batch_perform_here(const job_batch *batch, unsigned threads, takt_error *error) {
    local_run self = {.batch = batch, .lock = PTHREAD_MUTEX_INITIALIZER, .error = error};
    bool is_whole = parallel_for(
        &(parallel_loop){batch->count, threads, &self, perform_one, goes_on, &self.stop});
    return !self.has_failed && (is_whole || fail_interrupted(error));
}
