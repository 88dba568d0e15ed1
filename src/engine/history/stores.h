/* Finds memory dependences: for each load, the youngest older store that wrote any of its bytes.
 * Only as many stores are remembered as the store queue can hold.
 *
 * Memory is cut into granules of 8 bytes, which are hashed into buckets. Each bucket has a chain of
 * the stores that touched it, youngest first.
 *
 * Hardware compares only the offsets in a page at first. So a load that reads no store may still
 * alias one: 0x5008 aliases 0x1008. Such addresses share a bucket. */
#ifndef TAKT_ENGINE_HISTORY_STORES_H
#define TAKT_ENGINE_HISTORY_STORES_H

#include "base/arena.h"
#include "engine/history/events.h"

enum { GRANULE_SHIFT = 3, ALIAS_PERIOD = 4096, STORE_BUCKETS = ALIAS_PERIOD >> GRANULE_SHIFT };

typedef struct {
    uint64_t address;
    uint32_t size;
    /* The next older store in the chains of its first and last granules. It overwrites any granules
     * between those whole, so a search there never needs an older store. */
    uint32_t before_first, before_last;
} recent_store;

typedef struct {
    recent_store *ring; /* indexed by the store's sequence number */
    uint32_t mask, capacity;
    uint32_t next;      /* the number of the next store */
    uint32_t part_mask; /* of an address: which of its line's parts a store is written to */
    bool forwards, has_aliasing;
    uint32_t youngest[STORE_BUCKETS]; /* the head of each bucket's chain */
} store_tracker;

static inline void stores_init(store_tracker *self, const takt_machine *machine, arena *memory) {
    self->capacity = machine->store.dependences ? machine->core.sq : 0;
    self->mask = power_of_two_up(self->capacity) - 1;
    self->ring = arena_array(memory, recent_store, self->mask + 1);
    self->next = self->capacity + 1; /* so that the 0 of an empty bucket is too old */
    self->forwards = machine->store.forwarding;
    self->part_mask = (machine->caches[LEVEL_L1D].line - 1) & -machine->store.commit_bytes;
    self->has_aliasing = machine->load.alias_penalty != 0;
}

ALWAYS_INLINE uint32_t store_bucket(uint64_t granule) {
    return granule % STORE_BUCKETS;
}

ALWAYS_INLINE bool store_is_queued(const store_tracker *self, uint32_t number) {
    return self->next - number - 1 < self->capacity;
}

/* Returns the bits of the store's event that tell its part of the line. */
ALWAYS_INLINE access_event stores_add(store_tracker *self, uint64_t address, unsigned size) {
    uint64_t granule = address >> GRANULE_SHIFT, last = (address + size - 1) >> GRANULE_SHIFT;
    uint32_t before = self->youngest[store_bucket(granule)];
    /* A store that this one overwrites leaves the chain. Otherwise a variable that a loop updates
     * would make the chain long. */
    const recent_store *older = &self->ring[before & self->mask];
    bool overwrites =
        store_is_queued(self, before) & (older->address == address) & (older->size == size);
    self->ring[self->next & self->mask] =
        (recent_store){address, size, overwrites ? older->before_first : before,
                       self->youngest[store_bucket(last)]};
    do self->youngest[store_bucket(granule)] = self->next;
    while (granule++ < last);
    self->next++;
    return (address & self->part_mask) << ACCESS_DISTANCE_SHIFT;
}

/* Searches the chain of `granule` for a store that overlaps the load. Returns how many stores back
 * it is, or UINT32_MAX if there is none. */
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
            break; /* the link is stale: it was made before the numbers wrapped */
        number = before;
    }
    return UINT32_MAX;
}

/* For a load that reads no store. Only the youngest store of its first granule is tried. */
ALWAYS_INLINE access_event stores_find_alias(const store_tracker *self, uint64_t address,
                                             unsigned size) {
    uint32_t number = self->youngest[store_bucket(address >> GRANULE_SHIFT)];
    if (LIKELY(!store_is_queued(self, number))) return 0;
    const recent_store *store = &self->ring[number & self->mask];
    bool aliases = (address - store->address + size - 1) % ALIAS_PERIOD < store->size + size - 1;
    return aliases ? (self->next - number) << ACCESS_DISTANCE_SHIFT | ACCESS_ALIASES : 0;
}

/* Returns the bits of a load's event that tell of older stores. */
ALWAYS_INLINE access_event stores_find(const store_tracker *self, uint64_t address, unsigned size) {
    uint64_t granule = address >> GRANULE_SHIFT, last = (address + size - 1) >> GRANULE_SHIFT;
    uint32_t distance = stores_search(self, granule, address, size);
    while (UNLIKELY(granule++ < last))
        distance = min_u64(distance, stores_search(self, granule, address, size));
    if (address == 0) return 0;
    if (distance == UINT32_MAX)
        return self->has_aliasing ? stores_find_alias(self, address, size) : 0;
    const recent_store *store = &self->ring[(self->next - distance) & self->mask];
    bool is_covered =
        (address >= store->address) & (address + size <= store->address + store->size);
    return distance << ACCESS_DISTANCE_SHIFT |
           ((is_covered & self->forwards) ? 0 : ACCESS_CANNOT_FORWARD);
}

#endif
