#include "base/stage_queue.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/parallel.h"

typedef struct {
    stage_queue *owner;
    stage_function *work;
    const size_t *offered; /* how many items the stage before it has finished */
    size_t done;
    bool is_busy;
    pthread_t thread;
    pthread_cond_t has_work;
} runner;

/* A thread wakes another only when there is a good deal to do. A wake-up costs about as much as a
 * small item, and on a busy host it also preempts some other thread. */
struct stage_queue {
    void *context;
    size_t capacity, few, many, sent;
    unsigned first_threaded;
    bool is_lent; /* the only worker thread runs the first stage, in place of the caller */
    bool starts_at_once, is_draining, is_awaited, is_closed;
    pthread_mutex_t lock;
    pthread_cond_t has_room;
    runner runners[QUEUE_STAGES];
};

static size_t items_in_use(const stage_queue *self) {
    return self->sent - self->runners[QUEUE_STAGES - 1].done;
}

static size_t backlog(const runner *stage) {
    return *stage->offered - stage->done;
}

/* Wakes the thread of `stage` if it has enough to do. QUEUE_STAGES stands for the caller. */
static void wake_if_worthwhile(stage_queue *self, size_t stage) {
    if (stage == QUEUE_STAGES) {
        if (self->is_awaited || items_in_use(self) <= (self->is_draining ? 0 : self->many))
            pthread_cond_signal(&self->has_room);
        return;
    }
    runner *next = &self->runners[stage];
    if (self->is_draining || backlog(next) > self->few) pthread_cond_signal(&next->has_work);
}

/* Runs a stage's next item. Call it with the lock held; it is released during the work. Returns
 * false if there is no item, or if another thread is running the stage. */
static bool run_next(stage_queue *self, runner *stage) {
    if (stage->is_busy || backlog(stage) == 0) return false;
    stage->is_busy = true;
    pthread_mutex_unlock(&self->lock);
    stage->work(self->context, stage->done % self->capacity);
    pthread_mutex_lock(&self->lock);
    stage->is_busy = false;
    stage->done++;
    wake_if_worthwhile(self, stage - self->runners + 1);
    return true;
}

static bool run_borrowed_stage(stage_queue *self) {
    if (!self->is_lent || !run_next(self, &self->runners[0])) return false;
    if (!self->is_lent) pthread_cond_signal(&self->has_room); /* the caller may be waiting for it */
    return true;
}

static bool run_callers_stage(stage_queue *self) {
    for (unsigned i = self->is_lent ? 0 : self->first_threaded; i-- > 0;)
        if (run_next(self, &self->runners[i])) return true;
    return false;
}

static void *run_thread(void *argument) {
    runner *own = argument;
    stage_queue *self = own->owner;
    pthread_mutex_lock(&self->lock);
    while (!self->is_closed)
        if (!run_borrowed_stage(self) && !run_next(self, own))
            pthread_cond_wait(&own->has_work, &self->lock);
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

stage_queue *stage_queue_create(size_t capacity, stage_function *const stages[QUEUE_STAGES],
                                unsigned threads, void *context) {
    stage_queue *self = malloc(sizeof *self);
    if (!self) return NULL;
    *self = (stage_queue){.context = context,
                          .capacity = capacity,
                          .few = capacity / 8,
                          .many = capacity * 3 / 4,
                          .first_threaded = QUEUE_STAGES,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .has_room = PTHREAD_COND_INITIALIZER};
    for (unsigned i = 0; i < QUEUE_STAGES; i++)
        self->runners[i] = (runner){.owner = self,
                                    .work = stages[i],
                                    .offered = i == 0 ? &self->sent : &self->runners[i - 1].done,
                                    .has_work = PTHREAD_COND_INITIALIZER};
    for (; threads > 0 && self->first_threaded > 0; threads--, self->first_threaded--) {
        runner *next = &self->runners[self->first_threaded - 1];
        if (!start_worker_thread(&next->thread, run_thread, next)) break;
    }
    return self;
}

static void wake_all(stage_queue *self) {
    for (unsigned i = 0; i < QUEUE_STAGES; i++) pthread_cond_signal(&self->runners[i].has_work);
}

void stage_queue_destroy(stage_queue *self) {
    if (!self) return;
    stage_queue_drain(self);
    pthread_mutex_lock(&self->lock);
    self->is_closed = true;
    wake_all(self);
    pthread_mutex_unlock(&self->lock);
    for (unsigned i = self->first_threaded; i < QUEUE_STAGES; i++)
        pthread_join(self->runners[i].thread, NULL);
    free(self);
}

/* Gives the first stage to the worker when the queue is nearly empty, and back to the caller when
 * it is nearly full. The gap makes such moves rare, since each drags the stage's state to another
 * core. */
static void balance(stage_queue *self) {
    if (self->first_threaded != 1) return;
    if (items_in_use(self) < self->few) self->is_lent = true;
    if (items_in_use(self) >= self->many) self->is_lent = false;
}

static void work_until_in_use(stage_queue *self, size_t most) {
    while (items_in_use(self) > most)
        if (!run_callers_stage(self)) pthread_cond_wait(&self->has_room, &self->lock);
}

size_t stage_queue_claim(stage_queue *self) {
    pthread_mutex_lock(&self->lock);
    balance(self);
    work_until_in_use(self, self->capacity - 1);
    self->starts_at_once = self->first_threaded > 0 && !self->is_lent && !self->runners[0].is_busy;
    pthread_mutex_unlock(&self->lock);
    return self->sent % self->capacity;
}

bool stage_queue_starts_at_once(const stage_queue *self) {
    return self->starts_at_once;
}

void stage_queue_send(stage_queue *self) {
    pthread_mutex_lock(&self->lock);
    self->sent++;
    if (self->is_lent)
        wake_all(self);
    else
        wake_if_worthwhile(self, 0);
    while (run_callers_stage(self)) continue;
    pthread_mutex_unlock(&self->lock);
}

void stage_queue_await(stage_queue *self, size_t most) {
    pthread_mutex_lock(&self->lock);
    self->is_awaited = true;
    while (items_in_use(self) > most) {
        runner *last = &self->runners[QUEUE_STAGES - 1];
        if (run_next(self, last) || run_next(self, &self->runners[0])) continue;
        wake_all(self);
        pthread_cond_wait(&self->has_room, &self->lock);
    }
    self->is_awaited = false;
    if (items_in_use(self) > 0) wake_all(self);
    pthread_mutex_unlock(&self->lock);
}

bool stage_queue_is_idle(stage_queue *self) {
    pthread_mutex_lock(&self->lock);
    bool is_idle = items_in_use(self) == 0;
    pthread_mutex_unlock(&self->lock);
    return is_idle;
}

void stage_queue_drain(stage_queue *self) {
    pthread_mutex_lock(&self->lock);
    self->is_draining = true;
    self->is_lent = false;
    wake_all(self);
    work_until_in_use(self, 0);
    self->is_draining = false;
    pthread_mutex_unlock(&self->lock);
}
