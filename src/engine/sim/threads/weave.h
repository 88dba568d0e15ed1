/* Times the threads of one run together, on the machine's cores.
 *
 * The stream gives the threads' work in the order in which it really ran. History takes it in that
 * order, and it is then held back for each thread. Timing always goes on with the thread whose
 * clock is lowest. When that thread has nothing held, a live program is told to run it, and a trace
 * is read further. So simulated time decides who runs. */
#ifndef TAKT_ENGINE_SIM_THREADS_WEAVE_H
#define TAKT_ENGINE_SIM_THREADS_WEAVE_H

#include "engine/sim/engine.h"

typedef struct weave weave;

/* It takes over the engine's one thread so far. The engine's stages must be idle. NULL when memory
 * runs out. */
weave *weave_create(engine *owner);
/* These two may be given NULL. Stop it before the threads' cores are destroyed, and destroy it
 * after. */
void weave_stop(weave *self);
void weave_destroy(weave *self);

/* Holds a span, and times what it can. False when memory runs out. */
bool weave_feed(weave *self, simulated_thread *thread, const stream_span *span);
/* Times all that is held. */
void weave_finish(weave *self);
void weave_restart_counts(weave *self);

/* Adds the elapsed time, the threads' activities and the contended lines to results that are not
 * finished yet. */
bool weave_report(const weave *self, takt_results *results);

/* Marks the call paths of the spans that it holds as kept. */
void weave_keep_paths(const weave *self);

#endif
