#include "engine/sim/mix/schedule.h"

#include <pthread.h>

#include "base/parallel.h"

typedef struct {
    feeder *cores;
    size_t count;
    pthread_mutex_t lock;
    pthread_cond_t has_room, has_fed;
    bool is_over;
    /* By core. The lock guards the first three. */
    bool is_being_fed[MAX_CORES], has_ended[MAX_CORES];
    uint64_t progress[MAX_CORES];
    tick_t clocks[MAX_CORES]; /* UINT64_MAX once it has nothing more to run */
} mix;

/* ---- Feeding. These hold the lock, but for the work itself. ---- */

static bool can_feed(const mix *self, size_t index) {
    return !self->is_being_fed[index] && !self->has_ended[index] &&
           engine_has_room(self->cores[index].engine);
}

static void feed(mix *self, size_t index) {
    feeder *own = &self->cores[index];
    self->is_being_fed[index] = true;
    pthread_mutex_unlock(&self->lock);
    bool goes_on = feeder_step(own);
    pthread_mutex_lock(&self->lock);
    self->is_being_fed[index] = false;
    self->has_ended[index] = !goes_on;
    if (own->counted_jobs == SIZE_MAX)
        self->progress[index] = selection_counts_of(own->chosen).executed;
    pthread_cond_signal(&self->has_fed);
}

static bool feed_the_hungriest(mix *self) {
    size_t best = self->count;
    for (size_t i = 0; i < self->count; i++)
        if (can_feed(self, i) &&
            (best == self->count ||
             engine_backlog(self->cores[i].engine) < engine_backlog(self->cores[best].engine)))
            best = i;
    if (best < self->count) feed(self, best);
    return best < self->count;
}

static void *run_worker(void *context) {
    mix *self = context;
    pthread_mutex_lock(&self->lock);
    while (!self->is_over)
        if (!feed_the_hungriest(self)) pthread_cond_wait(&self->has_room, &self->lock);
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

static unsigned start_workers(mix *self, unsigned jobs, pthread_t *workers) {
    unsigned wanted = min_u64((jobs ? jobs : processor_count()) - 1, self->count), started = 0;
    while (started < wanted && start_worker_thread(&workers[started], run_worker, self)) started++;
    return started;
}

/* ---- Timing ---- */

static bool tell_progress(const mix *self, progress_watch *watch) {
    uint64_t executed = 0, expected = 0;
    bool is_known = true;
    for (size_t i = 0; i < self->count; i++) {
        executed += self->progress[i];
        expected += self->cores[i].expected;
        is_known &= self->cores[i].expected > 0;
    }
    return watch_progress(watch, executed, is_known ? expected : 0);
}

/* Waits until the core has a span to time, or never will. The caller feeds cores meanwhile. */
static void await_span(mix *self, size_t index, progress_watch *watch) {
    pthread_mutex_lock(&self->lock);
    pthread_cond_signal(&self->has_room);
    while (tell_progress(self, watch) && engine_backlog(self->cores[index].engine) == 0 &&
           !self->has_ended[index]) {
        if (can_feed(self, index))
            feed(self, index);
        else if (!feed_the_hungriest(self))
            pthread_cond_wait(&self->has_fed, &self->lock);
    }
    pthread_mutex_unlock(&self->lock);
    if (engine_backlog(self->cores[index].engine) == 0) self->clocks[index] = UINT64_MAX;
}

static bool has_its_count(const feeder *own) {
    return own->engine->timed_jobs >= own->counted_jobs;
}

/* Returns the core with the lowest clock, and the lowest clock of the others. */
static size_t choose_core(const mix *self, tick_t *others) {
    size_t lowest = 0;
    *others = UINT64_MAX;
    for (size_t i = 1; i < self->count; i++) {
        *others = min_u64(*others, max_u64(self->clocks[i], self->clocks[lowest]));
        if (self->clocks[i] < self->clocks[lowest]) lowest = i;
    }
    return lowest;
}

/* A core learns what comes after a span as soon as it has timed that. So the moment at which the
 * mix ends, or meets a failure, does not depend on how far the feeding has got. */
static const feeder *run_timing(mix *self, progress_watch *watch) {
    tick_t quantum = ticks_of(self->cores[0].engine->plans.machine->uncore.quantum), others;
    size_t unfinished = 0;
    for (size_t i = 0; i < self->count && !watch->signal; i++) {
        await_span(self, i, watch);
        if (self->clocks[i] == UINT64_MAX && !watch->signal && self->cores[i].has_failed)
            return &self->cores[i];
        unfinished += !has_its_count(&self->cores[i]);
    }
    while (unfinished > 0 && !watch->signal) {
        size_t index = choose_core(self, &others);
        const feeder *own = &self->cores[index];
        size_t timed = own->engine->timed_jobs;
        bool had_its_count = has_its_count(own);
        self->clocks[index] =
            engine_time_until(own->engine, others + min_u64(quantum, UINT64_MAX - others));
        if (own->engine->timed_jobs == timed) continue;
        await_span(self, index, watch);
        unfinished -= has_its_count(own) && !had_its_count;
        if (unfinished > 0 && self->clocks[index] == UINT64_MAX && !watch->signal &&
            own->has_failed)
            return own;
    }
    return NULL;
}

/* After an early end, history has counted spans that timing has not. */
static void time_counted_backlog(feeder *own) {
    while (engine_backlog(own->engine) > 0 && !has_its_count(own))
        engine_time_until(own->engine, UINT64_MAX);
    if (own->counted_jobs == SIZE_MAX) own->counts = selection_counts_of(own->chosen);
    engine_drain(own->engine);
}

const feeder *mix_run(feeder *cores, size_t count, unsigned jobs, progress_watch *watch) {
    mix self = {cores,
                count,
                PTHREAD_MUTEX_INITIALIZER,
                PTHREAD_COND_INITIALIZER,
                PTHREAD_COND_INITIALIZER,
                .is_over = false};
    pthread_t workers[MAX_CORES];
    unsigned started = start_workers(&self, jobs, workers);
    const feeder *failed = run_timing(&self, watch);
    pthread_mutex_lock(&self.lock);
    self.is_over = true;
    pthread_cond_broadcast(&self.has_room);
    pthread_mutex_unlock(&self.lock);
    while (started > 0) pthread_join(workers[--started], NULL);
    for (size_t i = 0; i < count; i++) time_counted_backlog(&cores[i]);
    return failed;
}
