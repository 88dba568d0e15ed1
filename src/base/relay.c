#include "base/relay.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

/* Each side wakes the other only when there is a good deal to do: a wake-up costs about as much as
 * a small item, and with more threads than cores it costs a third thread its turn. */
struct relay {
    relay_consumer *consume;
    void *context;
    size_t capacity, sent, consumed;
    bool has_thread, is_draining, is_closed;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t has_work, has_room;
};

static void *consume_all(void *argument) {
    relay *self = argument;
    pthread_mutex_lock(&self->lock);
    while (self->consumed < self->sent || !self->is_closed) {
        if (self->consumed == self->sent) {
            pthread_cond_wait(&self->has_work, &self->lock);
            continue;
        }
        pthread_mutex_unlock(&self->lock);
        self->consume(self->context, self->consumed % self->capacity);
        pthread_mutex_lock(&self->lock);
        if (self->sent - ++self->consumed <= (self->is_draining ? 0 : self->capacity / 2))
            pthread_cond_signal(&self->has_room);
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

relay *relay_create(size_t capacity, relay_consumer *consume, void *context) {
    relay *self = malloc(sizeof *self);
    if (!self) return NULL;
    *self = (relay){.consume = consume,
                    .context = context,
                    .capacity = capacity,
                    .lock = PTHREAD_MUTEX_INITIALIZER,
                    .has_work = PTHREAD_COND_INITIALIZER,
                    .has_room = PTHREAD_COND_INITIALIZER};
    /* Signals are the caller's business, not this thread's. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    self->has_thread = capacity > 1 && pthread_create(&self->thread, NULL, consume_all, self) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return self;
}

void relay_destroy(relay *self) {
    if (!self) return;
    pthread_mutex_lock(&self->lock);
    self->is_closed = true;
    pthread_cond_signal(&self->has_work);
    pthread_mutex_unlock(&self->lock);
    if (self->has_thread) pthread_join(self->thread, NULL);
    free(self);
}

size_t relay_claim(relay *self) {
    pthread_mutex_lock(&self->lock);
    while (self->sent - self->consumed == self->capacity)
        pthread_cond_wait(&self->has_room, &self->lock);
    pthread_mutex_unlock(&self->lock);
    return self->sent % self->capacity;
}

void relay_send(relay *self) {
    if (!self->has_thread) {
        self->consume(self->context, self->sent % self->capacity);
        self->consumed = ++self->sent;
        return;
    }
    pthread_mutex_lock(&self->lock);
    if (++self->sent - self->consumed > self->capacity / 8) pthread_cond_signal(&self->has_work);
    pthread_mutex_unlock(&self->lock);
}

void relay_drain(relay *self) {
    pthread_mutex_lock(&self->lock);
    self->is_draining = true;
    pthread_cond_signal(&self->has_work);
    while (self->consumed < self->sent) pthread_cond_wait(&self->has_room, &self->lock);
    self->is_draining = false;
    pthread_mutex_unlock(&self->lock);
}
