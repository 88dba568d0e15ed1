/* Watches an engine's uops, and splits its CPI stack by instruction and over time.
 *
 * Normally the core charges a block's time to its function. Under the profiler, it charges the
 * block's `pending` array instead. After each uop, the profiler moves those charges to the
 * instruction, the current interval and the function, so all three add up to the same total. */
#ifndef TAKT_ENGINE_SIM_PROFILER_H
#define TAKT_ENGINE_SIM_PROFILER_H

#include "engine/sim/pipeline.h"

enum { PROFILER_INTERVALS = 256 }; /* when all are full, each pair merges */

typedef struct {
    /* This comes first, so the core's pointer to it is also a pointer to the whole struct. */
    tick_t pending[TAKT_CAUSE_COUNT];
    tick_t *function_causes;
    const code_block *code;
    uint64_t executions, mispredictions, back_jumps;
    uint64_t back_target;            /* the lowest address that it jumped back to */
    tick_t shared[TAKT_CAUSE_COUNT]; /* charges that belong to no one instruction */
    tick_t (*own)[TAKT_CAUSE_COUNT]; /* by instruction */
    const uint16_t *instruction_of;  /* by uop */
    uint32_t uop_count;
} profiled_block;

typedef struct {
    uint64_t instructions;
    tick_t causes[TAKT_CAUSE_COUNT];
} profiled_interval;

typedef struct {
    ARRAY_OF(profiled_block *) blocks; /* Only the thread that makes plans may add to these two. */
    arena storage;

    profiled_block *current; /* the block that timing began last */
    bool is_inside;          /* `current` has more uops to come */
    bool follows_current;    /* the next block follows `current` in the same thread */
    uint32_t thread;
    profiled_interval intervals[PROFILER_INTERVALS];
    size_t interval;
    uint64_t interval_length;
    pipeline_recorder pipeline;
} profiler;

/* Also records the pipeline of instructions `from` to before `to`. NULL when memory runs out. */
profiler *profiler_create(const takt_machine *machine, uint64_t from, uint64_t to);
void profiler_destroy(profiler *self);

/* Returns the array that the block's core_block must charge, or NULL when memory runs out. */
tick_t *profiler_add_block(profiler *self, const code_block *code, const cracked_block *cracked,
                           tick_t *function_causes);

/* Call this in the timing stage's thread, before each core_run. */
void profiler_watch(profiler *self, core *timing, uint32_t thread, bool is_counted);

/* Also there: for runs of a block that were charged for, but not timed uop by uop. */
void profiler_count_runs(profiler *self, const core_block *block, uint64_t runs);

/* Call these only while timing is idle. The first moves any charges that are still pending, after
 * which the functions' CPI stacks are complete. The second clears all counts. */
void profiler_settle(profiler *self);
void profiler_restart(profiler *self);

#endif
