/* History and timing for every thread of a stream, as three stages that follow one another, each
 * perhaps on a thread of its own: branches, in the caller's thread; caches; and timing. */
#ifndef TAKT_ENGINE_SIM_ENGINE_H
#define TAKT_ENGINE_SIM_ENGINE_H

#include <stdatomic.h>

#include "base/stage_queue.h"
#include "engine/core/core.h"
#include "engine/sim/plans.h"
#include "engine/sim/timing.h"
#include "engine/stream/selection.h"

typedef struct {
    stream_thread identity;
    history *history; /* both are NULL before its first block and after its last */
    core *core;
    uint64_t instructions; /* counted */
    core_counts timed;     /* counted; only timing touches it */
} simulated_thread;

typedef struct {
    uint64_t seed;
    unsigned worker_threads; /* threads that it may start */
    uop_observer *observer;  /* sees each counted uop, in timing's thread; or NULL */
    void *observer_context;
    bool profiles; /* in place of an observer; plans.profiler then holds what was seen */
    uint64_t pipeline_from, pipeline_to;
    timing_stage *timing; /* in place of its own, and of those two; or NULL */
    bool times_stages;    /* measures `host_seconds` */
} engine_options;

typedef struct {
    engine_options options;
    policy_set policies;
    plan_store plans;
    ARRAY_OF(simulated_thread *) threads; /* by index */
    takt_counts counts[TAKT_STRUCTURE_COUNT];
    stage_queue *queue;
    struct engine_job *jobs;
    size_t job_count;
    atomic_bool has_failed; /* memory ran out in a later stage */
    atomic_bool timing_has_failed;
    takt_error timing_failure;
    /* By takt_stage. Reading is whatever the caller's thread does between calls of engine_feed. */
    double host_seconds[TAKT_STAGE_COUNT];
    double reading_since;
} engine;

/* The machine and the code must outlive it. */
engine *engine_create(const takt_machine *machine, const code_store *code,
                      const engine_options *options, takt_error *error);
void engine_destroy(engine *self);

bool engine_feed(engine *self, const stream_span *span, takt_error *error);

/* A thread with its history and core, for a caller that steps them itself. The engine must have no
 * helpers. NULL when memory runs out. */
simulated_thread *engine_thread(engine *self, const stream_thread *identity);

/* False if a later stage has failed. */
bool engine_check(const engine *self, takt_error *error);

/* Lets the later stages catch up: only then may the counts be read. */
void engine_drain(engine *self);

#endif
