/* Splits an engine's CPI stack by instruction and over time.
 *
 * Normally the core charges a block's time to its function. Under the profiler, it charges each
 * uop's instruction instead. When an interval ends, the profiler adds what its blocks have been
 * charged to the interval and to their functions, so all three add up to the same total. */
#ifndef TAKT_ENGINE_SIM_PROFILER_H
#define TAKT_ENGINE_SIM_PROFILER_H

#include "engine/sim/pipeline.h"

enum { PROFILER_INTERVALS = 256 }; /* when all are full, each pair merges */

typedef struct profiled_block {
    /* The charges that belong to no one instruction. This comes first, so the core's pointer to it
     * is also a pointer to the whole struct. */
    tick_t shared[TAKT_CAUSE_COUNT];
    uint64_t executions, mispredictions, back_jumps;
    uint64_t back_target; /* the lowest address that it jumped back to */
    uint64_t address;
    uint64_t back_limit; /* a next block below this is a jump back; 0 if it cannot jump */
    tick_t *function_causes;
    struct profiled_block *next_unsettled; /* itself at the list's end, and NULL outside it */
    uint32_t instructions, uop_count;
    const code_block *code;
    tick_t (*own)[TAKT_CAUSE_COUNT];  /* by instruction */
    const uint16_t *instruction_of;   /* by uop */
    tick_t settled[TAKT_CAUSE_COUNT]; /* of all its charges, what an interval has got */
} profiled_block;

typedef struct {
    uint64_t instructions;
    tick_t causes[TAKT_CAUSE_COUNT];
} profiled_interval;

typedef struct {
    ARRAY_OF(profiled_block *) blocks; /* Only the thread that makes plans may add to these two. */
    arena storage;

    profiled_block *current;   /* the block that timing began last */
    profiled_block *unsettled; /* a list of those that ran in this interval */
    bool is_inside;            /* the pipeline's recorder has seen only some uops of a block */
    bool follows_current;      /* the next block follows `current` in the same thread */
    uint32_t thread;
    profiled_interval intervals[PROFILER_INTERVALS];
    size_t interval;
    uint64_t interval_length;
    pipeline_recorder pipeline;
} profiler;

/* Also records the pipeline of instructions `from` to before `to`. NULL when memory runs out. */
profiler *profiler_create(const takt_machine *machine, uint64_t from, uint64_t to);
void profiler_destroy(profiler *self);

/* Makes a block charge the profiler, and no longer its function. False when memory runs out. */
bool profiler_add_block(profiler *self, core_block *block, const cracked_block *cracked);

/* For the timing stage's thread, in place of core_run_until. */
core_counts profiler_run(profiler *self, core *timing, uint32_t thread, core_input *rest,
                         tick_t until);

/* Also there: for runs of a block that were charged for, but not timed uop by uop. */
void profiler_count_runs(profiler *self, const core_block *block, uint64_t runs);

/* Call these only while timing is idle. The first settles every block, after
 * which the functions' CPI stacks are complete. The second clears all counts. */
void profiler_settle(profiler *self);
void profiler_restart(profiler *self);

#endif
