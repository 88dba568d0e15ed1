#include "engine/sim/profiler.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_INTERVAL_LENGTH = 256 };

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

tick_t *profiler_add_block(profiler *self, const code_block *code, const cracked_block *cracked,
                           tick_t *function_causes) {
    profiled_block *block = arena_array(&self->storage, profiled_block, 1);
    uint16_t *instruction_of = arena_array(&self->storage, uint16_t, cracked->uops.count);
    void *own = arena_array(&self->storage, tick_t, TAKT_CAUSE_COUNT * code->length);
    if (self->storage.failed || !array_push(&self->blocks, block)) return NULL;
    *block = (profiled_block){.function_causes = function_causes,
                              .code = code,
                              .own = own,
                              .instruction_of = instruction_of,
                              .uop_count = cracked->uops.count};
    for (uint16_t i = 0; i < code->length; i++) {
        const cracked_instruction *each = &cracked->instructions.items[i];
        for (unsigned k = 0; k < each->uop_count; k++) instruction_of[each->first_uop + k] = i;
    }
    return block->pending;
}

static void move_pending(profiler *self, profiled_block *block, takt_cause cause, tick_t *to) {
    tick_t ticks = block->pending[cause];
    block->pending[cause] = 0;
    to[cause] += ticks;
    block->function_causes[cause] += ticks;
    self->intervals[self->interval].causes[cause] += ticks;
}

/* These causes may be charged after the observer has seen a block's last uop. */
static void settle_block(profiler *self, profiled_block *block) {
    move_pending(self, block, TAKT_CAUSE_BASE, block->shared);
    move_pending(self, block, TAKT_CAUSE_FRONT_END, block->shared);
    move_pending(self, block, TAKT_CAUSE_SERIALIZATION, block->shared);
    move_pending(self, block, TAKT_CAUSE_BRANCHES, block->own[block->code->length - 1]);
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

static void note_branch(profiled_block *from, const code_place *to, block_event event) {
    const code_block *code = from->code;
    branch_kind kind = code->instructions[code->length - 1]->branch;
    from->mispredictions += (event & BLOCK_REACHED_MASK) == REACHED_BY_MISPREDICTION;
    if ((kind != BRANCH_CONDITIONAL && kind != BRANCH_JUMP) ||
        to->address >= code->place.address + code->size || to->function != code->place.function)
        return;
    from->back_target = from->back_jumps++ ? min_u64(from->back_target, to->address) : to->address;
}

static void begin_block(profiler *self, profiled_block *block, block_event event) {
    if (self->current) settle_block(self, self->current);
    if (self->current && self->follows_current)
        note_branch(self->current, &block->code->place, event);
    settle_block(self, block); /* a charge may be left from another thread's run of it */
    if (self->intervals[self->interval].instructions >= self->interval_length &&
        ++self->interval == PROFILER_INTERVALS)
        merge_intervals(self);
    self->intervals[self->interval].instructions += block_instruction_count(block->code);
    block->executions++;
    self->current = block;
    self->follows_current = true;
}

static void observe(void *context, const uop_times *times) {
    profiler *self = context;
    profiled_block *block = (profiled_block *)times->block->causes;
    bool begins = !self->is_inside;
    if (begins) begin_block(self, block, times->event);
    self->is_inside = times->index + 1 < block->uop_count;

    unsigned index = block->instruction_of[times->index];
    tick_t any = 0;
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) any |= block->pending[cause];
    if (UNLIKELY(pipeline_is_open(&self->pipeline)))
        pipeline_record(&self->pipeline, self->thread, block->code, index, begins, times);
    for (takt_cause cause = 0; any && cause < TAKT_CAUSE_COUNT; cause++)
        if (block->pending[cause]) move_pending(self, block, cause, block->own[index]);
}

void profiler_watch(profiler *self, core *timing, uint32_t thread, bool is_counted) {
    self->follows_current &= is_counted && thread == self->thread;
    self->thread = thread;
    core_observe(timing, is_counted ? observe : NULL, self);
}

void profiler_count_runs(profiler *self, const core_block *block, uint64_t runs) {
    profiled_block *profiled = (profiled_block *)block->causes;
    profiled->executions += runs;
    self->intervals[self->interval].instructions += runs * block_instruction_count(profiled->code);
    settle_block(self, profiled);
}

void profiler_settle(profiler *self) {
    for (size_t i = 0; i < self->blocks.count; i++) settle_block(self, self->blocks.items[i]);
}

void profiler_restart(profiler *self) {
    for (size_t i = 0; i < self->blocks.count; i++) {
        profiled_block *block = self->blocks.items[i];
        block->executions = block->mispredictions = block->back_jumps = 0;
        memset(block->shared, 0, sizeof block->shared);
        memset(block->own, 0, block->code->length * sizeof *block->own);
    }
    memset(self->intervals, 0, sizeof self->intervals);
    self->interval = 0;
    self->interval_length = FIRST_INTERVAL_LENGTH;
    self->follows_current = false;
    pipeline_restart(&self->pipeline);
}
