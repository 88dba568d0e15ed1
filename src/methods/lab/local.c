/* Runs a batch of jobs on this host. Jobs on one trace share passes over it. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"
#include "base/random.h"
#include "engine/sim/trace/shared_pass.h"
#include "methods/lab/job.h"

typedef struct {
    const job *work;
    const char *trace; /* "" if it shares no pass */
    uint64_t history;  /* a hash of its settings that shape history */
} queued_job;

typedef struct {
    const job_batch *batch;
    queued_job *queue;
    size_t *passes; /* where each starts in the queue, and then the queue's end */
    size_t pass_count;
    pthread_mutex_t lock;
    atomic_bool stop;
    bool has_failed;
    takt_error *error;
} local_run;

static queued_job queued(const job *work) {
    if (!job_may_share(work)) return (queued_job){work, "", 0};
    queued_job made = {work, work->trace, 0};
    for (size_t i = 0; i < work->settings.count; i++) {
        const target_setting *setting = &work->settings.items[i];
        const machine_key *key = key_find(setting->name, &(takt_error){0});
        if (key && key_shapes_history(key))
            made.history += hash_bytes(key - machine_keys, setting->value, strlen(setting->value));
    }
    return made;
}

static int by_what_is_shared(const void *left, const void *right) {
    const queued_job *a = left, *b = right;
    int order = strcmp(a->trace, b->trace);
    if (order) return order;
    if (a->history != b->history) return a->history < b->history ? -1 : 1;
    return a->work < b->work ? -1 : a->work > b->work;
}

/* Passes are as full as they can be while each thread still has as many as the others. */
static void plan_passes(local_run *self, unsigned threads) {
    size_t count = self->batch->count;
    for (size_t i = 0; i < count; i++) self->queue[i] = queued(&self->batch->jobs[i]);
    qsort(self->queue, count, sizeof *self->queue, by_what_is_shared);
    size_t rounds = divide_up(count, (size_t)threads * MOST_MACHINES_A_PASS);
    size_t most = divide_up(count, max_u64(rounds * threads, 1));
    for (size_t i = 0, start = 0; i < count; i++) {
        const char *trace = self->queue[i].trace;
        if (i == 0 || i - start == most || !*trace || strcmp(trace, self->queue[start].trace) != 0)
            self->passes[self->pass_count++] = start = i;
    }
    self->passes[self->pass_count] = count;
}

static void finish(local_run *self, const job *work, json_t *figures, const takt_error *failure) {
    const job_batch *batch = self->batch;
    pthread_mutex_lock(&self->lock);
    if (!self->has_failed &&
        !batch->finish(batch->context, work - batch->jobs, figures, failure, self->error))
        self->stop = self->has_failed = true;
    pthread_mutex_unlock(&self->lock);
    json_decref(figures);
}

static bool perform_pass(void *context, size_t pass) {
    local_run *self = context;
    size_t count = self->passes[pass + 1] - self->passes[pass];
    const job *jobs[MOST_MACHINES_A_PASS];
    json_t *figures[MOST_MACHINES_A_PASS] = {0};
    for (size_t i = 0; i < count; i++) jobs[i] = self->queue[self->passes[pass] + i].work;
    if (count > 1) jobs_perform_together(jobs, count, &self->stop, figures);
    bool is_whole = true;
    for (size_t i = 0; i < count; i++) {
        takt_error failure;
        if (!figures[i] && !self->stop) figures[i] = job_perform(jobs[i], &self->stop, &failure);
        if (figures[i] || !self->stop)
            finish(self, jobs[i], figures[i], &failure);
        else
            is_whole = false;
    }
    return is_whole;
}

static bool goes_on(void *context, UNUSED size_t done) {
    const job_batch *batch = ((local_run *)context)->batch;
    return batch->watch(batch->context, NULL) == 0;
}

bool batch_perform_here(const job_batch *batch, unsigned threads, takt_error *error) {
    local_run self = {.batch = batch,
                      .queue = calloc(batch->count + 1, sizeof *self.queue),
                      .passes = calloc(batch->count + 1, sizeof *self.passes),
                      .lock = PTHREAD_MUTEX_INITIALIZER,
                      .error = error};
    bool ok = (self.queue && self.passes) || fail_memory(error);
    if (ok) {
        plan_passes(&self, threads ? threads : processor_count());
        bool is_whole = parallel_for(
            &(parallel_loop){self.pass_count, threads, &self, perform_pass, goes_on, &self.stop});
        ok = !self.has_failed && (is_whole || fail_interrupted(error));
    }
    free(self.queue);
    free(self.passes);
    return ok;
}
