#include "engine/sim/profiler.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_INTERVAL_LENGTH = 256, MOST_BLOCKS_AT_ONCE = 256 };

profiler *profiler_create(const takt_machine *machine, uint64_t from, uint64_t to) {
    profiler *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->interval_length = FIRST_INTERVAL_LENGTH;
    if (pipeline_init(&self->pipeline, machine, from, to, &self->storage)) return self;
    profiler_destroy(self);
    return NULL;
}

void profiler_destroy(profiler *self) {
    if (!self) return;
    free(self->blocks.items);
    arena_free(&self->storage);
    free(self);
}

bool profiler_add_block(profiler *self, core_block *timed, const cracked_block *cracked) {
    const code_block *code = timed->code;
    profiled_block *block = arena_array(&self->storage, profiled_block, 1);
    tick_t **uop_causes = arena_array(&self->storage, tick_t *, timed->uop_count + 1);
    void *own = arena_array(&self->storage, tick_t, TAKT_CAUSE_COUNT * code->length);
    uint16_t *instruction_of = arena_array(&self->storage, uint16_t, timed->uop_count);
    if (self->storage.failed || !array_push(&self->blocks, block)) return false;
    branch_kind kind = code->instructions[code->length - 1]->branch;
    bool may_jump = kind == BRANCH_CONDITIONAL || kind == BRANCH_JUMP;
    *block = (profiled_block){.back_target = UINT64_MAX,
                              .address = code->place.address,
                              .back_limit = may_jump ? code->place.address + code->size : 0,
                              .function_causes = timed->causes,
                              .instructions = block_instruction_count(code),
                              .uop_count = timed->uop_count,
                              .code = code,
                              .own = own,
                              .instruction_of = instruction_of};
    for (uint16_t i = 0; i < code->length; i++) {
        const cracked_instruction *each = &cracked->instructions.items[i];
        for (unsigned k = 0; k < each->uop_count; k++) instruction_of[each->first_uop + k] = i;
    }
    for (uint32_t i = 0; i < timed->uop_count; i++) uop_causes[i] = block->own[instruction_of[i]];
    timed->causes = block->shared;
    timed->uop_causes = uop_causes;
    return true;
}

static profiled_block *profiled(const core_block *block) {
    return (profiled_block *)block->causes;
}

/* Passes on what a block has been charged since the last time, and puts that in `added`. */
FOR_EACH_HOST static void settle_block(profiler *self, profiled_block *restrict block,
                                       tick_t *restrict added) {
    tick_t *restrict owner = block->function_causes;
    tick_t *restrict interval = self->intervals[self->interval].causes;
    tick_t sum[TAKT_CAUSE_COUNT];
#pragma GCC unroll 16
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        sum[cause] = block->shared[cause] - block->settled[cause];
    for (unsigned i = 0; i < block->code->length; i++) {
#pragma GCC unroll 16
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            sum[cause] += block->own[i][cause];
    }
#pragma GCC unroll 16
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) {
        block->settled[cause] += added[cause] = sum[cause];
        owner[cause] += sum[cause];
        interval[cause] += sum[cause];
    }
}

ALWAYS_INLINE void note_unsettled(profiler *self, profiled_block *block) {
    if (LIKELY(block->next_unsettled)) return;
    block->next_unsettled = self->unsettled ? self->unsettled : block;
    self->unsettled = block;
}

static void merge_intervals(profiler *self) {
    for (size_t i = 0; i < PROFILER_INTERVALS / 2; i++) {
        profiled_interval sum = self->intervals[2 * i];
        sum.instructions += self->intervals[2 * i + 1].instructions;
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            sum.causes[cause] += self->intervals[2 * i + 1].causes[cause];
        self->intervals[i] = sum;
    }
    self->interval = PROFILER_INTERVALS / 2;
    self->interval_length *= 2;
    memset(self->intervals + self->interval, 0, sizeof self->intervals / 2);
}

static void settle_recent(profiler *self) {
    for (profiled_block *block; (block = self->unsettled);) {
        settle_block(self, block, (tick_t[TAKT_CAUSE_COUNT]){0});
        self->unsettled = block->next_unsettled == block ? NULL : block->next_unsettled;
        block->next_unsettled = NULL;
    }
    /* Its branch may yet turn out to be mispredicted. */
    if (self->current) note_unsettled(self, self->current);
}

/* Counts the blocks that have run, and their branches. Returns their instructions. */
static uint64_t count_blocks(profiler *self, const core_input *ran, size_t count) {
    profiled_block nowhere = {0}, *from = self->follows_current ? self->current : &nowhere;
    uint64_t instructions = 0;
    for (size_t i = 0; i < count; i++) {
        profiled_block *block = profiled(ran->blocks[i]);
        bool jumps_back =
            (block->address < from->back_limit) & (block->function_causes == from->function_causes);
        from->mispredictions +=
            (ran->block_events[i] & BLOCK_REACHED_MASK) == REACHED_BY_MISPREDICTION;
        from->back_jumps += jumps_back;
        from->back_target = min_u64(from->back_target, block->address | ((uint64_t)jumps_back - 1));
        block->executions++;
        instructions += block->instructions;
        note_unsettled(self, block);
        self->current = from = block;
    }
    self->follows_current |= count > 0;
    return instructions;
}

static void record_uop(void *context, const uop_times *times) {
    profiler *self = context;
    profiled_block *block = profiled(times->block);
    tick_t charged[TAKT_CAUSE_COUNT];
    settle_block(self, block, charged);
    charged[TAKT_CAUSE_BASE] = charged[TAKT_CAUSE_BRANCHES] = 0; /* they are not this uop's */
    if (pipeline_is_open(&self->pipeline))
        pipeline_record(&self->pipeline, self->thread, block->instruction_of[times->index],
                        !self->is_inside, times, charged);
    self->is_inside = times->index + 1 < block->uop_count;
}

/* Returns how many of the next blocks start in the current interval, up to a limit. */
static size_t blocks_in_interval(const profiler *self, const core_input *rest) {
    uint64_t instructions = self->intervals[self->interval].instructions;
    size_t count = 0, most = min_u64(rest->count, MOST_BLOCKS_AT_ONCE);
    if (instructions + most * MAX_BLOCK_INSTRUCTIONS < self->interval_length) return most;
    for (; count < most && instructions < self->interval_length; count++)
        instructions += profiled(rest->blocks[count])->instructions;
    return count;
}

core_counts profiler_run(profiler *self, core *timing, uint32_t thread, core_input *rest,
                         tick_t until) {
    self->follows_current &= rest->is_counted && thread == self->thread;
    self->thread = thread;
    core_observe(timing, NULL, NULL);
    if (!rest->is_counted) return core_run_until(timing, rest, until);
    core_counts counts = {0};
    while (rest->count > 0 && core_retired_at(timing) < until) {
        if (self->intervals[self->interval].instructions >= self->interval_length) {
            settle_recent(self);
            if (++self->interval == PROFILER_INTERVALS) merge_intervals(self);
        }
        const core_input start = *rest;
        rest->count = blocks_in_interval(self, rest);
        bool records = pipeline_is_near(&self->pipeline, rest->count * MAX_BLOCK_INSTRUCTIONS);
        if (records) settle_recent(self);
        core_observe(timing, records ? record_uop : NULL, self);
        core_counts_add(&counts, core_run_until(timing, rest, until));
        size_t ran = rest->blocks - start.blocks;
        rest->count = start.count - ran;
        uint64_t instructions = count_blocks(self, &start, ran);
        self->intervals[self->interval].instructions += instructions;
        if (!records) pipeline_pass(&self->pipeline, thread, instructions);
    }
    return counts;
}

void profiler_count_runs(profiler *self, const core_block *block, uint64_t runs) {
    profiled(block)->executions += runs;
    self->intervals[self->interval].instructions += runs * profiled(block)->instructions;
    note_unsettled(self, profiled(block));
}

void profiler_settle(profiler *self) {
    for (size_t i = 0; i < self->blocks.count; i++)
        settle_block(self, self->blocks.items[i], (tick_t[TAKT_CAUSE_COUNT]){0});
}

void profiler_restart(profiler *self) {
    for (size_t i = 0; i < self->blocks.count; i++) {
        profiled_block *block = self->blocks.items[i];
        block->executions = block->mispredictions = block->back_jumps = 0;
        block->back_target = UINT64_MAX;
        memset(block->settled, 0, sizeof block->settled);
        memset(block->shared, 0, sizeof block->shared);
        memset(block->own, 0, block->code->length * sizeof *block->own);
    }
    memset(self->intervals, 0, sizeof self->intervals);
    self->interval = 0;
    self->interval_length = FIRST_INTERVAL_LENGTH;
    self->follows_current = false;
    pipeline_restart(&self->pipeline);
}
