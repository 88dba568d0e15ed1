/* History and timing for every thread of a stream. History runs in the caller's thread, and timing
 * follows it, on a second core if there is one. */
#ifndef TAKT_SIM_ENGINE_H
#define TAKT_SIM_ENGINE_H

#include "base/relay.h"
#include "core/core.h"
#include "sim/plans.h"
#include "stream/selection.h"

typedef struct {
    stream_thread identity;
    history *history; /* both are NULL before its first block and after its last */
    core *core;
    uint64_t instructions; /* counted */
    core_counts timed;     /* counted; only timing touches it */
} simulated_thread;

typedef struct {
    uint64_t seed;
    bool uses_second_core;
    uop_observer *observer; /* sees each counted uop, in timing's thread; or NULL */
    void *observer_context;
    bool profiles; /* in place of an observer; plans.profiler then holds what was seen */
    uint64_t pipeline_from, pipeline_to;
} engine_options;

typedef struct {
    engine_options options;
    policy_set policies;
    plan_store plans;
    ARRAY_OF(simulated_thread *) threads; /* by index */
    takt_counts counts[TAKT_STRUCTURE_COUNT];
    relay *relay;
    struct timing_job *jobs;
    size_t job_count;
    const history_block *history_blocks[BATCH_BLOCKS];
} engine;

/* The machine and the code must outlive it. */
engine *engine_create(const takt_machine *machine, const code_store *code,
                      const engine_options *options, takt_error *error);
void engine_destroy(engine *self);

bool engine_feed(engine *self, const stream_span *span, takt_error *error);

/* Lets timing catch up: only then may its counts be read. */
void engine_drain(engine *self);

#endif
