/* A software pipeline: items pass in order through a few stages, which may run on different
 * threads. */
#ifndef TAKT_BASE_STAGE_QUEUE_H
#define TAKT_BASE_STAGE_QUEUE_H

#include "base/compiler.h"

typedef void stage_function(void *context, size_t item);

enum { QUEUE_STAGES = 2 };

typedef struct stage_queue stage_queue;

/* The caller owns a ring of `capacity` items, and each one that it sends goes through `stages` in
 * turn. The last `threads` stages get a thread each, if it can be started. The others run in the
 * caller's thread. A single worker thread also takes over the first stage whenever it runs short of
 * work. Returns NULL when memory runs out. */
stage_queue *stage_queue_create(size_t capacity, stage_function *const stages[QUEUE_STAGES],
                                unsigned threads, void *context);
/* Drains the queue first. */
void stage_queue_destroy(stage_queue *self);

/* Waits until no stage has a use for the next item, and returns its index. */
size_t stage_queue_claim(stage_queue *self);
/* Whether the item just claimed will be through the first stage when stage_queue_send returns. */
bool stage_queue_starts_at_once(const stage_queue *self);
void stage_queue_send(stage_queue *self);
/* Waits until no more than the last `most` items sent have a stage to go through. The caller runs
 * any stage that no thread is at. */
void stage_queue_await(stage_queue *self, size_t most);
bool stage_queue_is_idle(stage_queue *self);
/* Waits until everything sent has been through every stage. */
void stage_queue_drain(stage_queue *self);

#endif
