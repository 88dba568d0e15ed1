/* The instruction window: dispatch, retirement, and the ROB, load queue and register files that a
 * uop holds in between. Those are freed in order, so each is only a ring of the times at which its
 * entries become free. A uop takes the oldest entry, and cannot dispatch before that time. */
#ifndef TAKT_ENGINE_CORE_WINDOW_H
#define TAKT_ENGINE_CORE_WINDOW_H

#include "base/arena.h"
#include "engine/clock/time.h"
#include "engine/isa/uop.h"
#include "engine/machine/machine.h"

/* The entries are linked in a circle, so that wrapping around needs no test. */
typedef struct ring_entry {
    tick_t free_at;
    struct ring_entry *next;
} ring_entry;

typedef struct {
    ring_entry *oldest;
} release_ring;

static inline void ring_init(release_ring *ring, uint32_t count, arena *memory) {
    ring_entry *entries = ring->oldest = arena_array(memory, ring_entry, count);
    for (uint32_t i = 0; entries && i < count; i++) entries[i].next = &entries[i + 1];
    if (entries) entries[count - 1].next = entries;
}

/* The caller waits until the entry is free, and stores when it will be free again. */
ALWAYS_INLINE ring_entry *ring_take(release_ring *ring) {
    ring_entry *entry = ring->oldest;
    ring->oldest = entry->next;
    return entry;
}

typedef struct {
    tick_t dispatch, retire;                       /* the time of each stage's next free slot */
    tick_t dispatch_slot_ticks, retire_slot_ticks; /* a cycle, divided by the stage's width */
    release_ring rob, load_queue, int_registers, vector_registers;
} window;

static inline void window_init(window *self, const core_config *config, arena *memory) {
    self->dispatch_slot_ticks = slot_ticks(config->dispatch_width);
    self->retire_slot_ticks = slot_ticks(config->commit_width);
    ring_init(&self->rob, config->rob, memory);
    ring_init(&self->load_queue, config->lq, memory);
    ring_init(&self->int_registers, config->int_registers, memory);
    ring_init(&self->vector_registers, config->vector_registers, memory);
}

/* What a uop holds from dispatch to retirement. */
typedef struct {
    ring_entry *rob, *result, *load; /* in the ROB, a register file and the load queue */
} window_entries;

/* Takes a physical register. A uop with no result gets `otherwise`, its ROB entry, so that callers
 * need no special case. Indexing an array of rings by `file` would be slower than these branches,
 * since it would keep the rings out of the host's registers. */
ALWAYS_INLINE ring_entry *take_register(window *self, register_file file, ring_entry *otherwise) {
    if (LIKELY(file & FILE_INT)) return ring_take(&self->int_registers);
    return file & FILE_VECTOR ? ring_take(&self->vector_registers) : otherwise;
}

/* Takes the entries that `op` needs, and delays dispatch until they are all free. */
ALWAYS_INLINE window_entries window_admit(window *self, const uop *op, tick_t earliest,
                                          bool loads) {
    ring_entry *rob = ring_take(&self->rob);
    window_entries entries = {rob, take_register(self, op->file, rob),
                              loads ? ring_take(&self->load_queue) : NULL};
    earliest = max_u64(max_u64(earliest, entries.rob->free_at), entries.result->free_at);
    if (loads) earliest = max_u64(earliest, entries.load->free_at);
    self->dispatch = max_u64(self->dispatch, earliest);
    return entries;
}

/* Retires a uop in the first free slot from `completed`. Returns the start of the next cycle, when
 * its entries are free. */
ALWAYS_INLINE tick_t window_retire(window *self, window_entries entries, tick_t completed,
                                   bool loads) {
    tick_t slot = max_u64(self->retire, completed);
    self->retire = slot + self->retire_slot_ticks;
    tick_t released = start_of_cycle(slot) + TICKS_PER_CYCLE;
    entries.rob->free_at = entries.result->free_at = released;
    if (loads) entries.load->free_at = released;
    return released;
}

#endif
