#include <stdlib.h>

#include "core/step.h"

core *core_create(const takt_machine *machine) {
    core *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    frontend_init(&self->frontend, machine);
    window_init(&self->window, &machine->core, &self->storage);
    unsigned port_count = port_order_of(machine).count;
    scheduler_init(&self->scheduler, machine, port_count, &self->storage);
    misses_init(&self->misses, machine, &self->storage);
    lsu_init(&self->lsu, machine, &self->misses, &self->storage);
    self->books.step = max_u64(self->window.dispatch_step, self->window.retire_step);
    self->books.causes = self->uncounted;
    self->is_simple = scheduler_is_simple(machine, port_count);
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

static void renumber_stacked(core *self, const core_block *block) {
    cycle_t *registers = &self->ready[REG_STACKED], before[STACKED_REGISTERS];
    for (unsigned i = 0; i < STACKED_REGISTERS; i++) before[i] = registers[i];
    for (unsigned i = 0; i < STACKED_REGISTERS; i++) registers[i] = before[block->stacked[i]];
}

NEVER_INLINE static void run_uops_generally(core *self, const core_block *block, uint32_t first,
                                            block_event event, delivery_path path) {
    for (uint32_t i = first; i < block->uop_count; i++) {
        self->times.memory_port = 0;
        self->last_completed = step_by_kind(self, &block->uops[i], path, true);
        if (!self->observer) continue;
        self->times.block = block;
        self->times.index = i;
        self->times.event = event;
        self->observer(self->observer_context, &self->times);
        self->books.last_stall = TAKT_CAUSE_BASE;
    }
    renumber_stacked(self, block);
}

/* Returns how many uops ran. */
ALWAYS_INLINE size_t run_block(core *self, const core_block *block, block_event event,
                               tick_t *causes) {
    delivery_path path = path_of(event);
    tick_t unstarved = begin_block(self, block, event, causes);
    const block_entry *entry = &block->entries[self->stack_is_ahead];
    self->stack_is_ahead = entry->leaves_stack_ahead;
    unstarved += entry->dispatch_ticks;
    if (LIKELY(!(self->is_general | block->is_uncommon)))
        for (const uop *op = entry->first; op < block->end; op++)
            self->last_completed = step_by_kind(self, op, path, false);
    else
        run_uops_generally(self, block, entry->first - block->uops, event, path);

    self->books.causes[TAKT_CAUSE_BASE] += entry->uop_count * self->books.step;
    end_block(self, unstarved);
    return entry->uop_count;
}

FOR_EACH_HOST core_counts core_run(core *self, const core_input *input) {
    core_counts counts = {0};
    tick_t start = self->window.retire;
    self->next_access = input->access_events;
    self->misses.next = input->transfers;
    self->misses.memory.counts = (dram_counts){0};
    self->is_general = !self->is_simple || self->observer;
    if (input->count > 0 && (!input->is_counted || self->books.causes == self->uncounted))
        self->books.causes = input->is_counted ? input->blocks[0]->causes : self->uncounted;
    for (size_t i = 0; i < input->count; i++) {
        const core_block *block = input->blocks[i];
        counts.uops += run_block(self, block, input->block_events[i],
                                 input->is_counted ? block->causes : self->uncounted);
    }
    counts.ticks = self->window.retire - start;
    counts.dram = self->misses.memory.counts;
    return counts;
}
