/* Finds the youngest store, of those that the store queue can still hold, that a load reads. */
#ifndef TAKT_ENGINE_HISTORY_STORES_H
#define TAKT_ENGINE_HISTORY_STORES_H

#include "base/arena.h"
#include "engine/history/events.h"

enum { GRANULE_SHIFT = 3, STORE_BUCKETS = 1024 };

typedef struct {
    uint64_t address;
    uint32_t size;
    /* The store before it in the buckets of its first and last granules. It covers those between
     * whole, so no search goes past it there. */
    uint32_t before_first, before_last;
} recent_store;

typedef struct {
    recent_store *ring; /* by number */
    uint32_t mask, capacity;
    uint32_t next; /* the number of the next store */
    bool forwards;
    uint32_t youngest[STORE_BUCKETS]; /* by the granule's low bits */
} store_tracker;

static inline void stores_init(store_tracker *self, const takt_machine *machine, arena *memory) {
    self->capacity = machine->store.dependences ? machine->core.sq : 0;
    self->mask = power_of_two_up(self->capacity) - 1;
    self->ring = arena_array(memory, recent_store, self->mask + 1);
    self->next = self->capacity + 1; /* so that the 0 of an empty bucket is too old */
    self->forwards = machine->store.forwarding;
}

ALWAYS_INLINE uint32_t store_bucket(uint64_t granule) {
    return granule % STORE_BUCKETS;
}

ALWAYS_INLINE bool store_is_queued(const store_tracker *self, uint32_t number) {
    return self->next - number - 1 < self->capacity;
}

ALWAYS_INLINE void stores_add(store_tracker *self, uint64_t address, unsigned size) {
    uint64_t granule = address >> GRANULE_SHIFT, last = (address + size - 1) >> GRANULE_SHIFT;
    uint32_t before = self->youngest[store_bucket(granule)];
    /* Unlinks a store that this one overwrites, or a counter would make a long chain. */
    const recent_store *older = &self->ring[before & self->mask];
    bool overwrites =
        store_is_queued(self, before) & (older->address == address) & (older->size == size);
    self->ring[self->next & self->mask] =
        (recent_store){address, size, overwrites ? older->before_first : before,
                       self->youngest[store_bucket(last)]};
    do self->youngest[store_bucket(granule)] = self->next;
    while (granule++ < last);
    self->next++;
}

/* How many stores back the youngest one is that overlaps the load in `granule`'s bucket. */
ALWAYS_INLINE uint32_t stores_search(const store_tracker *self, uint64_t granule, uint64_t address,
                                     unsigned size) {
    uint32_t bucket = store_bucket(granule), number = self->youngest[bucket];
    while (store_is_queued(self, number)) {
        const recent_store *store = &self->ring[number & self->mask];
        if (address - store->address + size - 1 < store->size + size - 1)
            return self->next - number;
        bool starts_here = store_bucket(store->address >> GRANULE_SHIFT) == bucket;
        uint32_t before = starts_here ? store->before_first : store->before_last;
        if (self->next - before <= self->next - number)
            break; /* left from before numbers wrapped */
        number = before;
    }
    return UINT32_MAX;
}

/* The load's store distance and ACCESS_CANNOT_FORWARD, as they stand in its event. */
ALWAYS_INLINE access_event stores_find(const store_tracker *self, uint64_t address, unsigned size) {
    uint64_t granule = address >> GRANULE_SHIFT, last = (address + size - 1) >> GRANULE_SHIFT;
    uint32_t distance = stores_search(self, granule, address, size);
    while (UNLIKELY(granule++ < last))
        distance = min_u64(distance, stores_search(self, granule, address, size));
    if (distance == UINT32_MAX || address == 0) return 0;
    const recent_store *store = &self->ring[(self->next - distance) & self->mask];
    bool is_covered =
        (address >= store->address) & (address + size <= store->address + store->size);
    return distance << ACCESS_DISTANCE_SHIFT |
           ((is_covered & self->forwards) ? 0 : ACCESS_CANNOT_FORWARD);
}

#endif
