/* One span on its way through the engine's stages, and each stage's work on it. */
#ifndef TAKT_ENGINE_SIM_JOB_H
#define TAKT_ENGINE_SIM_JOB_H

#include "base/clock.h"
#include "engine/sim/engine.h"

typedef struct engine_job {
    simulated_thread *thread;
    history *history;
    core *core;
    marked_section *section; /* or NULL */
    bool follows_gap, only_trains, is_timed, is_counted, ends_thread, has_call;
    system_call call;
    uint64_t instructions;
    size_t block_count, line_count, access_count; /* a gap's lines are in `addresses` */
    const uint64_t *addresses;                    /* the span's own, or a copy that outlives it */
    transfer_log transfers;
    /* Each stage looks the block ids up in `plans`. That is faster than passing a list of pointers
     * from one host core to another. */
    const block_plan *plans;
    /* These lie in the memory that job_lay_out was given. */
    uint64_t *copied_addresses;
    const code_block **code; /* only for a timing_stage */
    path_costs **paths;      /* by block; NULL unless the engine follows calls */
    uint32_t *ids;
    access_event *access_events;
    block_event *block_events;
} engine_job;

/* The bytes that job_lay_out needs for a span of this size. */
size_t job_room_for(const engine *owner, size_t blocks, size_t accesses);
void job_lay_out(const engine *owner, engine_job *job, void *room, size_t blocks, size_t accesses);

/* Starts a job for the span, whose blocks must be in `ids` already. False when memory runs out. */
bool job_start(engine *owner, engine_job *job, simulated_thread *thread, const stream_span *span);
void job_run_branches(engine *owner, engine_job *job);
/* If a prefetcher needs time, this does nothing, and the caches run in lock step with timing. */
void job_run_caches(engine *owner, engine_job *job);
/* Returns what the core is to time, whose list is put in `blocks`. A job that is not timed has no
 * blocks, but warms the uncore. */
core_input job_begin_timing(engine *owner, engine_job *job, const core_block **blocks);
/* Times those until the core's clock reaches `until`. */
void job_continue_timing(engine *owner, engine_job *job, core_input *rest, tick_t until);
/* The heart of that, which neither follows calls nor adds to the thread's counts. */
core_counts job_time_blocks(engine *owner, engine_job *job, core_input *rest, tick_t until);

/* A stage may move between threads, but it runs a whole job on one. So it is timed job by job. */
static inline double stage_timer_start(const engine *owner) {
    return owner->options.times_stages ? thread_cpu_seconds() : 0;
}

static inline void stage_timer_stop(engine *owner, takt_stage stage, double started) {
    if (owner->options.times_stages) owner->host_seconds[stage] += thread_cpu_seconds() - started;
}

static inline bool call_maps_memory(const system_call *call) {
    return call && system_call_kind_of(call->number) >= SYSCALL_MAPS;
}

#endif
