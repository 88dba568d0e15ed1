/* Hands work from thread to thread, in order, through a ring of reusable items. */
#ifndef TAKT_BASE_RELAY_H
#define TAKT_BASE_RELAY_H

#include "base/compiler.h"

typedef void relay_stage(void *context, size_t item);

enum { RELAY_STAGES = 2 };

typedef struct relay relay;

/* The caller keeps `capacity` items, and each that it sends goes through `stages` in turn. The last
 * `threads` stages get a thread each, if it can be started; the others run in the caller's. A lone
 * thread borrows the first stage too, whenever it runs short of work. NULL when memory runs out. */
relay *relay_create(size_t capacity, relay_stage *const stages[RELAY_STAGES], unsigned threads,
                    void *context);
/* Drains it first. */
void relay_destroy(relay *self);

/* Waits until no stage has a use for the next item, and returns its index. */
size_t relay_claim(relay *self);
/* Whether the item just claimed will be through the first stage when relay_send returns. */
bool relay_starts_at_once(const relay *self);
void relay_send(relay *self);
/* Waits until everything sent has been through every stage. */
void relay_drain(relay *self);

#endif
