/* Watches an engine's uops, and splits its CPI stack by instruction and over time.
 *
 * Each block gets accounts of its own in place of its function's. After every uop the profiler
 * empties them into the instruction's, the interval's and the function's, so all three sum alike.
 */
#ifndef TAKT_ENGINE_SIM_PROFILER_H
#define TAKT_ENGINE_SIM_PROFILER_H

#include "engine/sim/pipeline.h"

enum { PROFILER_INTERVALS = 256 }; /* when all are full, each pair merges */

typedef struct {
    tick_t pending[TAKT_CAUSE_COUNT]; /* first, so that the core's pointer to it finds the rest */
    tick_t *function_causes;
    const code_block *code;
    uint64_t executions, mispredictions, back_jumps;
    uint64_t back_target;            /* the lowest */
    tick_t shared[TAKT_CAUSE_COUNT]; /* what its uops bear alike */
    tick_t (*own)[TAKT_CAUSE_COUNT]; /* by instruction */
    const uint16_t *instruction_of;  /* by uop */
    uint32_t uop_count;
} profiled_block;

typedef struct {
    uint64_t instructions;
    tick_t causes[TAKT_CAUSE_COUNT];
} profiled_interval;

typedef struct {
    ARRAY_OF(profiled_block *) blocks; /* with `storage`, for history's thread alone */
    arena storage;

    profiled_block *current; /* the last that timing began */
    bool is_inside;          /* of `current` */
    bool follows_current;    /* the next block does, in the same thread */
    uint32_t thread;
    profiled_interval intervals[PROFILER_INTERVALS];
    size_t interval;
    uint64_t interval_length;
    pipeline_recorder pipeline;
} profiler;

/* Also records the pipeline of instructions `from` to before `to`. NULL when memory runs out. */
profiler *profiler_create(const takt_machine *machine, uint64_t from, uint64_t to);
void profiler_destroy(profiler *self);

/* Returns the accounts that the block's core_block must charge; NULL when memory runs out. */
tick_t *profiler_add_block(profiler *self, const code_block *code, const cracked_block *cracked,
                           tick_t *function_causes);

/* In timing's thread, before each core_run. */
void profiler_watch(profiler *self, core *timing, uint32_t thread, bool is_counted);

/* While timing is idle. Only after settling are the functions' accounts whole. */
void profiler_settle(profiler *self);
void profiler_restart(profiler *self);

#endif
