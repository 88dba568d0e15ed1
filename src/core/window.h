/* Dispatch and retirement, and the structures that retirement frees in order. */
#ifndef TAKT_CORE_WINDOW_H
#define TAKT_CORE_WINDOW_H

#include "base/arena.h"
#include "core/time.h"
#include "isa/uop.h"
#include "machine/machine.h"

/* When each entry is free again, oldest first. */
typedef struct {
    cycle_t *oldest, *begin, *end;
} release_ring;

static inline void ring_init(release_ring *ring, uint32_t entries, arena *memory) {
    ring->oldest = ring->begin = arena_array(memory, cycle_t, entries);
    ring->end = ring->begin ? ring->begin + entries : NULL;
}

ALWAYS_INLINE cycle_t ring_free_at(const release_ring *ring) {
    return *ring->oldest;
}

ALWAYS_INLINE void ring_hold_until(release_ring *ring, cycle_t release) {
    cycle_t *entry = ring->oldest;
    ring->oldest = entry + 1 == ring->end ? ring->begin : entry + 1;
    *entry = release;
}

typedef struct {
    tick_t dispatch, retire; /* the next free slot of each */
    tick_t dispatch_step, retire_step;
    release_ring rob, load_queue, registers[REGISTER_FILES];
} window;

static inline void window_init(window *self, const core_config *config, arena *memory) {
    self->dispatch_step = slot_ticks(config->dispatch_width);
    self->retire_step = slot_ticks(config->commit_width);
    ring_init(&self->rob, config->rob, memory);
    ring_init(&self->load_queue, config->lq, memory);
    ring_init(&self->registers[FILE_INT], config->int_registers, memory);
    ring_init(&self->registers[FILE_VECTOR], config->vector_registers, memory);
    /* As large as the ROB, so it never runs out first: that spares each uop a branch. */
    ring_init(&self->registers[FILE_NONE], config->rob, memory);
}

/* The first cycle from `earliest` with a dispatch slot, an ROB entry and a register for `op`. */
ALWAYS_INLINE cycle_t window_room(const window *self, const uop *op, cycle_t earliest) {
    cycle_t entries = max_u64(ring_free_at(&self->rob), ring_free_at(&self->registers[op->file]));
    return max_u64(max_u64(earliest, entries), cycle_of(self->dispatch));
}

ALWAYS_INLINE void window_admit(window *self, cycle_t dispatched) {
    self->dispatch = max_u64(self->dispatch, ticks_of(dispatched)) + self->dispatch_step;
}

/* Returns the cycle after retirement, when the uop's entries are free. */
ALWAYS_INLINE cycle_t window_retire(window *self, const uop *op, cycle_t completed) {
    tick_t slot = max_u64(self->retire, ticks_of(completed));
    self->retire = slot + self->retire_step;
    cycle_t released = cycle_of(slot) + 1;
    ring_hold_until(&self->rob, released);
    ring_hold_until(&self->registers[op->file], released);
    return released;
}

#endif
