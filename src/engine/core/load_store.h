/* Loads and stores between their issue and the cache: forwarding, ordering and the store queue. */
#ifndef TAKT_ENGINE_CORE_LOAD_STORE_H
#define TAKT_ENGINE_CORE_LOAD_STORE_H

#include "engine/core/cpi_stack.h"
#include "engine/core/memory_renaming.h"
#include "engine/core/misses.h"
#include "engine/core/scheduler.h"

typedef struct {
    cycle_t forwarded; /* when a load that reads it can have its data */
    cycle_t written;   /* the cycle after it reached the cache */
} queued_store;

typedef struct {
    queued_store *stores;   /* a ring, by number; the next store's entry is zero */
    renamed_store *mirrors; /* likewise */
    uint64_t mask, count, capacity;
    tick_t write, write_step;    /* the next free slot into the cache */
    tick_t next_line, line_step; /* the same for a store to another line than `last_slot` */
    uint32_t last_slot;
    cycle_t load_barrier;  /* no load issues before */
    uint64_t address_mask; /* all ones if a store's address holds up every younger load */
    cycle_t hit_latency, forward_latency;
    const cycle_t *arrivals; /* the L1D's */
    const takt_machine *machine;
} load_store_unit;

void lsu_init(load_store_unit *self, const takt_machine *machine, const miss_timer *misses,
              arena *memory);

/* The rare sides of lsu_load and lsu_write. */
cycle_t lsu_load_slowly(const load_store_unit *self, const uop *op, access_event event,
                        cycle_t issued, miss_timer *misses, scheduler *ports, accounts *books);
cycle_t lsu_wait_for_line(load_store_unit *self, access_event event, cycle_t retired,
                          miss_timer *misses);

ALWAYS_INLINE queued_store *lsu_store_before(const load_store_unit *self, uint64_t distance) {
    return &self->stores[(self->count - distance) & self->mask];
}

ALWAYS_INLINE cycle_t lsu_store_room(const load_store_unit *self) {
    return lsu_store_before(self, self->capacity)->written;
}

/* When the value of a load that issued at `issued` can be used. */
ALWAYS_INLINE cycle_t lsu_load(const load_store_unit *self, const uop *op, access_event event,
                               cycle_t issued, miss_timer *misses, scheduler *ports,
                               accounts *books) {
    cycle_t hit = issued + self->hit_latency;
    if (UNLIKELY((event & ACCESS_FLAGS) || self->arrivals[access_slot(event)] > hit)) {
        accounts lent = accounts_lend(books);
        cycle_t done = lsu_load_slowly(self, op, event, issued, misses, ports, &lent);
        accounts_take_back(books, &lent);
        return done;
    }
    return max_u64(hit + op->load_penalty,
                   lsu_store_before(self, access_store_distance(event))->forwarded);
}

/* For the store that is written next. */
ALWAYS_INLINE void lsu_rename_store(load_store_unit *self, uint64_t key, cycle_t data) {
    self->mirrors[self->count & self->mask] = (renamed_store){self->count, key, data};
}

/* When a load has its value, if it would be `done` without memory renaming. */
ALWAYS_INLINE cycle_t lsu_rename_load(const load_store_unit *self, access_event event, uint64_t key,
                                      cycle_t dispatched, cycle_t done) {
    uint64_t number = self->count - access_store_distance(event);
    const renamed_store *store = &self->mirrors[number & self->mask];
    bool is_renamed =
        (store->store == number) & (store->key == key) & !(event & ACCESS_CANNOT_FORWARD);
    return is_renamed ? max_u64(store->data, dispatched) : done;
}

ALWAYS_INLINE void lsu_know_address(load_store_unit *self, cycle_t known) {
    self->load_barrier = max_u64(self->load_barrier, known & self->address_mask);
}

/* A retired store goes to the cache, in order. Its miss starts at once, so misses overlap. */
ALWAYS_INLINE void lsu_write(load_store_unit *self, access_event event, cycle_t issued,
                             cycle_t retired, miss_timer *misses) {
    cycle_t writable = retired;
    if (UNLIKELY((event & ACCESS_FLAGS) ||
                 self->arrivals[access_slot(event)] > retired + self->hit_latency))
        writable = lsu_wait_for_line(self, event, retired, misses);
    tick_t slot = max_u64(self->write, ticks_of(writable));
    if (self->line_step && access_slot(event) != self->last_slot) {
        slot = max_u64(slot, self->next_line);
        self->next_line = slot + self->line_step;
        self->last_slot = access_slot(event);
    }
    self->write = slot + self->write_step;
    *lsu_store_before(self, 0) = (queued_store){issued + self->forward_latency, cycle_of(slot) + 1};
    self->count++;
    lsu_store_before(self, 0)->forwarded = 0;
}

static inline void lsu_fence(load_store_unit *self) {
    self->load_barrier =
        max_u64(self->load_barrier, cycle_from(self->write) + self->machine->store.fence_latency);
}

#endif
