#include <stdlib.h>

#include "engine/core/step.h"

core *core_create(const takt_machine *machine) {
    core *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    frontend_init(&self->frontend, machine);
    window_init(&self->flow.window, &machine->core, &self->storage);
    unsigned port_count = port_order_of(machine).count;
    scheduler_init(&self->scheduler, machine, port_count, &self->storage);
    misses_init(&self->misses, machine, &self->storage);
    lsu_init(&self->lsu, machine, &self->misses, &self->storage);
    self->flow.books.step = max_u64(self->flow.window.dispatch_step, self->flow.window.retire_step);
    self->flow.books.causes = self->uncounted;
    self->mode =
        scheduler_is_simple(machine, port_count) ? (step_mode)self->scheduler.lane_shift : GENERAL;
    if (!self->storage.failed) return self;
    core_destroy(self);
    return NULL;
}

void core_destroy(core *self) {
    if (!self) return;
    arena_free(&self->storage);
    free(self);
}

void core_observe(core *self, uop_observer *observer, void *context) {
    self->observer = observer;
    self->observer_context = context;
}

static void renumber_fp_stack(core *self, const core_block *block) {
    cycle_t *registers = &self->ready[REG_FP_STACK], before[FP_STACK_REGISTERS];
    for (unsigned i = 0; i < FP_STACK_REGISTERS; i++) before[i] = registers[i];
    for (unsigned i = 0; i < FP_STACK_REGISTERS; i++) registers[i] = before[block->fp_stack[i]];
}

NEVER_INLINE static void run_uops_generally(core *self, const core_block *block, uint32_t first,
                                            block_event event, delivery_path path) {
    for (uint32_t i = first; i < block->uop_count; i++) {
        self->times.memory_port = 0;
        self->flow.last_completed = step_by_kind(self, &self->flow, &block->uops[i], path, GENERAL);
        if (!self->observer) continue;
        self->times.block = block;
        self->times.index = i;
        self->times.event = event;
        self->observer(self->observer_context, &self->times);
        self->flow.books.last_stall = TAKT_CAUSE_BASE;
    }
    renumber_fp_stack(self, block);
}

/* Returns how many uops ran. */
ALWAYS_INLINE size_t run_block(core *self, flow *at, const core_block *block, block_event event,
                               tick_t *causes, step_mode mode) {
    delivery_path path = path_of(event);
    tick_t unstarved = begin_block(self, at, block, event, causes);
    const block_entry *entry = &block->entries[self->stack_is_ahead];
    self->stack_is_ahead = entry->leaves_stack_ahead;
    unstarved += entry->dispatch_ticks;
    size_t uop_count = entry->uop_count;
    if (LIKELY(mode != GENERAL && !block->is_uncommon)) {
        for (const uop *op = entry->first, *end = block->end; op < end; op++)
            at->last_completed = step_by_kind(self, at, op, path, mode);
    } else {
        if (mode != GENERAL) self->flow = *at;
        run_uops_generally(self, block, entry->first - block->uops, event, path);
        if (mode != GENERAL) *at = self->flow;
    }
    at->books.causes[TAKT_CAUSE_BASE] += uop_count * at->books.step;
    end_block(at, unstarved);
    return uop_count;
}

ALWAYS_INLINE uint64_t run_blocks(core *self, const core_input *input, step_mode mode) {
    flow copy = self->flow, *at = mode == GENERAL ? &self->flow : &copy;
    uint64_t uops = 0;
    const block_event *events = input->block_events;
    bool is_counted = input->is_counted;
    const core_block *const *blocks = input->blocks;
    for (size_t i = 0, count = input->count; i < count; i++)
        uops += run_block(self, at, blocks[i], events[i],
                          is_counted ? blocks[i]->causes : self->uncounted, mode);
    if (mode != GENERAL) self->flow = copy;
    return uops;
}

/* One function a mode, so that each has the host's registers to itself. */
FOR_EACH_HOST static uint64_t run_on_8_ports(core *self, const core_input *input) {
    return run_blocks(self, input, QUICK_8_PORTS);
}

FOR_EACH_HOST static uint64_t run_on_16_ports(core *self, const core_input *input) {
    return run_blocks(self, input, QUICK_16_PORTS);
}

core_counts core_run(core *self, const core_input *input) {
    flow *at = &self->flow;
    tick_t start = at->window.retire;
    at->next_access = input->access_events;
    self->misses.next = input->transfers;
    self->misses.memory.counts = (dram_counts){0};
    if (input->count > 0 && (!input->is_counted || at->books.causes == self->uncounted))
        at->books.causes = input->is_counted ? input->blocks[0]->causes : self->uncounted;
    uint64_t uops = self->observer || self->mode == GENERAL ? run_blocks(self, input, GENERAL)
                    : self->mode == QUICK_8_PORTS           ? run_on_8_ports(self, input)
                                                            : run_on_16_ports(self, input);
    return (core_counts){at->window.retire - start, uops, self->misses.memory.counts};
}
