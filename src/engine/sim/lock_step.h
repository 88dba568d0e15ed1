/* Serves the prefetchers that need time. History then cannot run ahead: each block goes through
 * the caches, and is timed. The prefetchers are told of its accesses at their exact cycles, and of
 * each line as it arrives. What they ask for is in the caches before the next block runs. */
#ifndef TAKT_ENGINE_SIM_LOCK_STEP_H
#define TAKT_ENGINE_SIM_LOCK_STEP_H

#include "engine/core/core.h"
#include "engine/history/history.h"

typedef struct {
    history *history;
    core *core;
    prefetcher *prefetchers[CACHE_LEVELS]; /* NULL unless it needs time */
    transfer_log issued;
} lock_step;

lock_step lock_step_begin(history *past, core *timing);
/* After each block has been timed. */
void lock_step_deliver(lock_step *self);
/* Returns false if memory ran out. */
bool lock_step_end(lock_step *self);

#endif
