/* A simulator as the subject: each run of a probe is a program in a temporary folder. */
#include <math.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/parallel.h"
#include "base/random.h"
#include "base/scratch.h"
#include "methods/diagnose/subject.h"

typedef struct {
    subject base;
    const target *simulator;
    probe_store *results;
    sem_t free_jobs;
    atomic_bool keeps_folder; /* it holds a probe that failed */
    char folder[PATH_MAX];
} simulated_subject;

typedef struct {
    simulated_subject *self;
    const probe *program;
    uint64_t hash;
    const char *name;
    const atomic_bool *stop;
    double cycles[RUN_LENGTHS];
    takt_error errors[RUN_LENGTHS];
    atomic_bool has_failed[RUN_LENGTHS];
} probe_runs;

static bool simulate(probe_runs *runs, run_length length, takt_error *error) {
    simulated_subject *self = runs->self;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s.%s", self->folder, runs->name, run_length_name(length));
    target_job job = {.program = path, .stop = runs->stop};
    if (target_job_is_stopped(&job)) return fail(error, "stopped");
    if (!probe_save(runs->program, length, path, error)) return false;
    if (!target_run(self->simulator, &job, &runs->cycles[length], error)) {
        if (error->kind != TAKT_ERROR_FAILED || target_job_is_stopped(&job)) return false;
        self->keeps_folder = true;
        return fail_at(error, "probe %s", path);
    }
    unlink(path);
    self->base.runs++;
    return true;
}

static bool find_or_simulate(probe_runs *runs, run_length length, takt_error *error) {
    probe_store *results = runs->self->results;
    uint64_t run = hash_mix(runs->hash + length);
    double *cycles = &runs->cycles[length];
    if (results && !probe_store_find(results, run, cycles, error)) return false;
    if (results && !isnan(*cycles)) return true;
    return !runs->has_failed[!length] && simulate(runs, length, error) &&
           (!results || probe_store_put(results, run, *cycles, error));
}

static bool run_once(void *context, size_t length) {
    probe_runs *runs = context;
    simulated_subject *self = runs->self;
    while (sem_wait(&self->free_jobs) != 0) continue;
    bool ok = find_or_simulate(runs, length, &runs->errors[length]);
    runs->has_failed[length] = !ok && !runs->has_failed[!length];
    sem_post(&self->free_jobs);
    return ok;
}

static bool time_probe(subject *base, const probe *program, const char *name,
                       const atomic_bool *stop, timing *difference, takt_error *error) {
    probe_runs runs = {.self = (simulated_subject *)base,
                       .program = program,
                       .hash = probe_hash(program),
                       .name = name,
                       .stop = stop};
    if (!parallel_for(&(parallel_loop){RUN_LENGTHS, RUN_LENGTHS, &runs, run_once, NULL, NULL})) {
        *error = runs.errors[runs.has_failed[SHORT_RUN] ? SHORT_RUN : LONG_RUN];
        return false;
    }
    *difference = (timing){runs.cycles[LONG_RUN] - runs.cycles[SHORT_RUN], 0};
    return difference->cycles > 0 ||
           fail(error,
                "probe %s: the metric is %.15g after %u rounds and %.15g after %u; it must be "
                "the cycles of the whole run",
                name, runs.cycles[SHORT_RUN], program->rounds[SHORT_RUN], runs.cycles[LONG_RUN],
                program->rounds[LONG_RUN]);
}

static void destroy(subject *base) {
    simulated_subject *self = (simulated_subject *)base;
    (self->keeps_folder ? scratch_keep_folder : scratch_remove)(self->folder);
    sem_destroy(&self->free_jobs);
    free(self);
}

subject *subject_of_target(const target *simulator, probe_store *results, unsigned jobs,
                           takt_error *error) {
    simulated_subject *self = malloc(sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    *self = (simulated_subject){
        .base = {.time = time_probe, .destroy = destroy, .clock = "simulated cycles"},
        .simulator = simulator,
        .results = results};
    if (!scratch_make_folder("takt-probes-", self->folder, error)) {
        free(self);
        return NULL;
    }
    sem_init(&self->free_jobs, 0, jobs ? min_u64(jobs, MAX_JOBS) : processor_count());
    return &self->base;
}
