#include "base/relay.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

typedef struct {
    relay *owner;
    relay_stage *work;
    const size_t *offered; /* what the runner before it has done */
    size_t done;
    pthread_t thread;
    pthread_cond_t has_work;
} runner;

/* Each thread wakes another only when there is a good deal to do: a wake-up costs about as much as
 * a small item, and with more threads than cores it costs a third thread its turn. */
struct relay {
    void *context;
    size_t capacity, sent;
    unsigned first_threaded;
    bool is_draining, is_closed;
    pthread_mutex_t lock;
    pthread_cond_t has_room;
    runner runners[RELAY_STAGES];
};

static size_t items_in_use(const relay *self) {
    return self->sent - self->runners[RELAY_STAGES - 1].done;
}

/* For the runner of `stage`, or past the last, for the caller. */
static void wake_if_worthwhile(relay *self, size_t stage) {
    if (stage == RELAY_STAGES) {
        if (items_in_use(self) <= (self->is_draining ? 0 : self->capacity * 3 / 4))
            pthread_cond_signal(&self->has_room);
        return;
    }
    runner *next = &self->runners[stage];
    if (self->is_draining || *next->offered - next->done > self->capacity / 8)
        pthread_cond_signal(&next->has_work);
}

static void *run_stage(void *argument) {
    runner *own = argument;
    relay *self = own->owner;
    pthread_mutex_lock(&self->lock);
    while (!self->is_closed) {
        if (own->done == *own->offered) {
            pthread_cond_wait(&own->has_work, &self->lock);
            continue;
        }
        pthread_mutex_unlock(&self->lock);
        own->work(self->context, own->done % self->capacity);
        pthread_mutex_lock(&self->lock);
        own->done++;
        wake_if_worthwhile(self, own - self->runners + 1);
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

relay *relay_create(size_t capacity, relay_stage *const stages[RELAY_STAGES], unsigned threads,
                    void *context) {
    relay *self = malloc(sizeof *self);
    if (!self) return NULL;
    *self = (relay){.context = context,
                    .capacity = capacity,
                    .first_threaded = RELAY_STAGES,
                    .lock = PTHREAD_MUTEX_INITIALIZER,
                    .has_room = PTHREAD_COND_INITIALIZER};
    for (unsigned i = 0; i < RELAY_STAGES; i++)
        self->runners[i] = (runner){.owner = self,
                                    .work = stages[i],
                                    .offered = i == 0 ? &self->sent : &self->runners[i - 1].done,
                                    .has_work = PTHREAD_COND_INITIALIZER};
    /* Signals are the caller's business, not these threads'. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    for (; threads > 0 && self->first_threaded > 0; threads--, self->first_threaded--) {
        runner *next = &self->runners[self->first_threaded - 1];
        if (pthread_create(&next->thread, NULL, run_stage, next) != 0) break;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return self;
}

static void wake_all(relay *self) {
    for (unsigned i = 0; i < RELAY_STAGES; i++) pthread_cond_signal(&self->runners[i].has_work);
}

void relay_destroy(relay *self) {
    if (!self) return;
    relay_drain(self);
    pthread_mutex_lock(&self->lock);
    self->is_closed = true;
    wake_all(self);
    pthread_mutex_unlock(&self->lock);
    for (unsigned i = self->first_threaded; i < RELAY_STAGES; i++)
        pthread_join(self->runners[i].thread, NULL);
    free(self);
}

size_t relay_claim(relay *self) {
    pthread_mutex_lock(&self->lock);
    while (items_in_use(self) == self->capacity) pthread_cond_wait(&self->has_room, &self->lock);
    pthread_mutex_unlock(&self->lock);
    return self->sent % self->capacity;
}

void relay_send(relay *self) {
    for (unsigned i = 0; i < self->first_threaded; i++)
        self->runners[i].work(self->context, self->sent % self->capacity);
    pthread_mutex_lock(&self->lock);
    self->sent++;
    for (unsigned i = 0; i < self->first_threaded; i++) self->runners[i].done++;
    wake_if_worthwhile(self, self->first_threaded);
    pthread_mutex_unlock(&self->lock);
}

void relay_drain(relay *self) {
    pthread_mutex_lock(&self->lock);
    self->is_draining = true;
    wake_all(self);
    while (items_in_use(self) > 0) pthread_cond_wait(&self->has_room, &self->lock);
    self->is_draining = false;
    pthread_mutex_unlock(&self->lock);
}
