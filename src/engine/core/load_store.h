/* The load-store unit (LSU): the store queue, store-to-load forwarding and memory ordering. */
#ifndef TAKT_ENGINE_CORE_LOAD_STORE_H
#define TAKT_ENGINE_CORE_LOAD_STORE_H

#include "engine/core/cpi_stack.h"
#include "engine/core/memory_renaming.h"
#include "engine/core/misses.h"
#include "engine/core/scheduler.h"
#include "engine/core/wrong_path.h"

typedef struct {
    tick_t forwarded; /* when a load that reads it can have its data */
    cycle_t written;  /* the cycle after it reached the cache */
} queued_store;

/* A store that held up the queue while it waited for its line. */
typedef struct {
    uint64_t number; /* plus one */
    takt_cause cause;
} missed_store;

typedef struct {
    queued_store *stores; /* a ring, by sequence number; the next store's `forwarded` is 0 */
    renamed_store *renamed_stores;     /* a ring with the same numbering */
    missed_store *missed_stores;       /* and another */
    ready_time *store_addresses;       /* and when each address was known */
    uint64_t mask, count, capacity;    /* the ring's size less one; the stores so far; core.sq */
    tick_t write, write_slot_ticks;    /* the next free slot for writing the L1D, and its length */
    tick_t next_line, line_slot_ticks; /* the same, for a store to a new line */
    uint32_t last_place;               /* the slot and the part of the last line written */
    ready_time load_barrier;           /* no load issues before then */
    ready_time addresses_known;        /* of all stores so far */
    bool conflicts_wait;
    uint8_t conflict_memory;
    uint64_t wait_for_addresses; /* a mask: all ones if loads wait for older stores' addresses */
    cycle_t hit_latency;
    tick_t hit_ticks, forward_ticks; /* the second counts from a store's completion */
    const cycle_t *arrivals;         /* by L1D slot: when its line arrives */
    const uint8_t *states;           /* and its line_state */
    const takt_machine *machine;
    hidden_misses hidden; /* of the latest loads */
    early_loads early;
    pair_predictor pairs;
    uint8_t waits_left[UOP_SITES]; /* by a load's site: see lsu_pass_stores */
} load_store_unit;

void lsu_init(load_store_unit *self, const takt_machine *machine, const miss_timer *misses,
              arena *memory);

/* The slow paths of lsu_load and lsu_write: misses, split accesses and failed forwarding. */
ready_time lsu_load_slow(load_store_unit *self, const uop *op, access_event event, ready_time start,
                         miss_timer *misses, scheduler *ports, cpi_accounts *cpi_stack);
cycle_t lsu_wait_for_line(load_store_unit *self, access_event event, cycle_t retired,
                          miss_timer *misses);

ALWAYS_INLINE queued_store *lsu_store_before(const load_store_unit *self, uint64_t distance) {
    return &self->stores[(self->count - distance) & self->mask];
}

/* Returns when the store queue has room for one more store. */
ALWAYS_INLINE cycle_t lsu_store_entry_free_at(const load_store_unit *self) {
    return lsu_store_before(self, self->capacity)->written;
}

/* Why it has no room before then. */
ALWAYS_INLINE takt_cause lsu_cause_of_full_queue(const load_store_unit *self) {
    uint64_t oldest = self->count - self->capacity;
    const missed_store *missed = &self->missed_stores[oldest & self->mask];
    return missed->number == oldest + 1 ? missed->cause : TAKT_CAUSE_STORES;
}

/* Returns when a load's value can be used. The fast path is a hit on a line that has arrived. It
 * also waits for the store that it reads. With no such store, the store distance (events.h) is 0.
 * That names the next store's entry, whose `forwarded` is kept at 0, so it delays nothing. */
ALWAYS_INLINE ready_time lsu_load(load_store_unit *self, const uop *op, access_event event,
                                  ready_time issued, miss_timer *misses, scheduler *ports,
                                  cpi_accounts *cpi_stack, bool is_atomic) {
    ready_time hit = issued + self->hit_ticks;
    if (UNLIKELY((event & ACCESS_FLAGS) || self->arrivals[access_slot(event)] > cycle_of(hit) ||
                 (is_atomic && self->states[access_slot(event)]))) {
        cpi_accounts copy = cpi_copy_for_call(cpi_stack);
        ready_time done = lsu_load_slow(self, op, event, issued, misses, ports, &copy);
        cpi_update_from_copy(cpi_stack, &copy);
        return done;
    }
    return max_u64(hit + ticks_of(op->load_penalty),
                   lsu_store_before(self, access_distance(event))->forwarded);
}

typedef struct {
    ready_time ready; /* when the load may issue */
    bool is_violation;
} disambiguation;

/* A load conflicts if it reads a store whose address comes only after the load could have its
 * value. If it has done so lately, it passes no store whose address is unknown. Otherwise it goes
 * ahead, and a conflict is a violation of memory order. */
ALWAYS_INLINE disambiguation lsu_pass_stores(load_store_unit *self, const uop *op,
                                             access_event event, ready_time ready) {
    if (!self->conflicts_wait) return (disambiguation){ready, false};
    uint32_t distance = access_store_distance(event);
    if (!self->conflict_memory)
        return (disambiguation){max_u64(ready, distance ? self->addresses_known : 0), false};
    ready_time known = self->store_addresses[(self->count - distance) & self->mask];
    bool conflicts = known > ready + self->hit_ticks;
    uint8_t *waits_left = &self->waits_left[op->site];
    if (LIKELY(!(conflicts | *waits_left))) return (disambiguation){ready, false};
    bool waits = *waits_left;
    *waits_left = conflicts ? self->conflict_memory : *waits_left - 1;
    if (!waits) return (disambiguation){known, true};
    bool passes_none = self->addresses_known <= ready;
    return (disambiguation){passes_none ? ready
                                        : self->addresses_known +
                                              ticks_of(self->machine->load.conflict_penalty),
                            false};
}

ALWAYS_INLINE void lsu_note_store_address(load_store_unit *self, ready_time known) {
    self->store_addresses[self->count & self->mask] = known;
    self->addresses_known = max_u64(self->addresses_known, known);
}

/* Offers the current store's data to younger loads with the same renaming_key. */
ALWAYS_INLINE void lsu_rename_store(load_store_unit *self, const uop *op, uint64_t key,
                                    ready_time data) {
    self->renamed_stores[self->count & self->mask] =
        (renamed_store){self->count, key, data, op->site};
    self->pairs.latest_store[op->site] = (uint32_t)self->count;
}

/* Returns when a load has its value: with the store's data if it is renamed, or else at `done`. */
ALWAYS_INLINE ready_time lsu_rename_load(load_store_unit *self, const uop *op, access_event event,
                                         uint64_t key, ready_time dispatched, ready_time done) {
    uint32_t distance = access_store_distance(event);
    uint64_t number = self->count - distance;
    const renamed_store *store = &self->renamed_stores[number & self->mask];
    if ((store->store != number) | !distance | (event & ACCESS_CANNOT_FORWARD)) return done;
    bool is_renamed = store->key == key;
    if (self->pairs.entries && op->address[0] != REG_STACK_POINTER) {
        /* Only the latest run of a store can be offered. A load that reads an earlier one has been
         * given a wrong value, which counts as a conflict. */
        bool is_latest = self->pairs.latest_store[store->site] == (uint32_t)number;
        if (!is_latest) self->waits_left[op->site] = self->conflict_memory;
        bool is_queued = lsu_store_before(self, distance)->written > cycle_of(dispatched);
        is_renamed = is_queued && pairs_predict(&self->pairs, op->site, distance) && is_latest;
    }
    return is_renamed ? max_u64(store->data, dispatched) : done;
}

/* On a machine that does not speculate, younger loads wait until this store's address is known. */
ALWAYS_INLINE void lsu_resolve_store_address(load_store_unit *self, cycle_t known) {
    self->load_barrier = max_u64(self->load_barrier, ticks_of(known) & self->wait_for_addresses);
}

/* Writes a retired store to the cache, in program order. A store that misses asks for its line as
 * soon as it retires, so the misses of several stores overlap. It `completed` a cycle after
 * the later of its address and its data issued, and `retired` is the first cycle after its
 * retirement. */
ALWAYS_INLINE void lsu_write(load_store_unit *self, access_event event, tick_t completed,
                             cycle_t retired, miss_timer *misses) {
    cycle_t writable = retired;
    if (UNLIKELY(((event & ACCESS_FLAGS) | self->states[access_slot(event)]) ||
                 self->arrivals[access_slot(event)] > retired + self->hit_latency))
        writable = lsu_wait_for_line(self, event, retired, misses);
    tick_t slot = max_u64(self->write, ticks_of(writable));
    if (self->line_slot_ticks && event >> ACCESS_DISTANCE_SHIFT != self->last_place) {
        slot = max_u64(slot, self->next_line);
        self->next_line = slot + self->line_slot_ticks;
        self->last_place = event >> ACCESS_DISTANCE_SHIFT;
    }
    self->write = slot + self->write_slot_ticks;
    *lsu_store_before(self, 0) =
        (queued_store){completed + self->forward_ticks, cycle_of(slot) + 1};
    self->count++;
    lsu_store_before(self, 0)->forwarded = 0;
}

static inline void lsu_fence(load_store_unit *self, const miss_timer *misses) {
    cycle_t written = max_u64(cycle_from(self->write), misses->streams_done);
    self->load_barrier =
        max_u64(self->load_barrier, ticks_of(written + self->machine->store.fence_latency));
}

#endif
