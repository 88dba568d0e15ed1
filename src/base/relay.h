/* Hands work from one thread to a second, in order, through a ring of reusable items. */
#ifndef TAKT_BASE_RELAY_H
#define TAKT_BASE_RELAY_H

#include "base/compiler.h"

typedef void relay_consumer(void *context, size_t item);

typedef struct relay relay;

/* The caller keeps `capacity` items. With a capacity of 1, or if no thread can be started, each is
 * consumed in the producer's own thread. NULL when memory runs out. */
relay *relay_create(size_t capacity, relay_consumer *consume, void *context);
/* Waits for the consumer to finish first. */
void relay_destroy(relay *self);

/* Waits until the consumer has no use for the next item, and returns its index. */
size_t relay_claim(relay *self);
void relay_send(relay *self);
/* Waits until everything sent is consumed. */
void relay_drain(relay *self);

#endif
