/* Times a line's way through a core's L1s and L2: latencies, and the waits for MSHRs and the bus.
 *
 * History has filled the caches ahead of time, but only timing learns that a prefetch was dropped,
 * or that an inclusive L3 or another core took a line. So timing keeps its own note of each slot's
 * line, and marks such a line as absent. The next access that history saw hit there becomes a miss.
 */
#ifndef TAKT_ENGINE_CORE_PRIVATE_CACHES_H
#define TAKT_ENGINE_CORE_PRIVATE_CACHES_H

#include "engine/uncore/uncore.h"

/* The arrival of an absent line. It is later than any, so a hit leaves the fast path. */
#define LINE_IS_ABSENT ((cycle_t)1 << 62)

/* What the L3's policies will be told of an absent line. */
typedef struct {
    uint64_t virtual_address, pc;
    uint8_t flags;
    bool was_dropped; /* it is a prefetch of this very cache */
    /* If another core took it: it could be used from its arrival until then. Otherwise 0. */
    cycle_t arrived, lost_at;
} line_origin;

/* MESI's states, but for Invalid, which is an absent line. With no directory, all are modified. */
typedef enum { LINE_IS_MODIFIED, LINE_IS_EXCLUSIVE, LINE_IS_SHARED } line_state;

/* An access that waited for a line because of a store, its own or another core's. */
typedef struct {
    uint32_t slot; /* of the L1D */
    uint32_t cycles;
    bool writes;
} coherence_miss;

enum { KEPT_COHERENCE_MISSES = 64 };

typedef struct {
    timed_cache timing;
    uint64_t *lines;      /* by slot: the physical address of its line's last byte, or 0 */
    line_origin *origins; /* by slot, while it is absent */
    uint8_t *states;      /* by slot: its line_state */
    prefetcher *listener; /* one that needs time, while it runs in lock step; or NULL */
    uint32_t line_mask;
    divisor by_step; /* a physical line may be in any of the sets that are this far apart */
} private_cache;

typedef struct {
    private_cache levels[LEVEL_L3];
    cache_bus l2_bus;
    timetable *l2_banks;                /* NULL if they are never busy */
    cycle_t l2_asked;                   /* when the last miss of an L1 reached the L2 */
    cycle_t last_request, next_request; /* to the uncore; the second is a guess */
    uncore_port *port;
    const takt_machine *machine;
    memory_counts *counts;

    /* For coherence.h: */
    struct directory *directory; /* or NULL */
    unsigned member, core_number;
    bool wants_ownership;          /* the access at hand is a store or an atomic */
    cycle_t contended_until;       /* it is fighting another core for a line */
    unsigned coherence_miss_count; /* whoever reads them sets this to 0 */
    coherence_miss coherence_misses[KEPT_COHERENCE_MISSES];
} private_caches;

/* NO_SLOT if the cache has no such physical address. The line there may be absent. */
uint32_t cache_slot_of(const private_cache *cache, uint64_t address);

ALWAYS_INLINE bool cache_lacks(const private_cache *cache, uint32_t slot) {
    return cache->timing.arrivals[slot] == LINE_IS_ABSENT;
}

static inline void cache_mark_absent(private_cache *cache, uint32_t slot, line_origin origin) {
    cache->timing.arrivals[slot] = LINE_IS_ABSENT;
    cache->origins[slot] = origin;
}

/* The caller connects `port`, with caches_invalidate. */
void caches_init(private_caches *self, const takt_machine *machine, arena *memory);
line_invalidator caches_invalidate;

/* With kernel.flushes_l1d, every line of the L1D is absent afterwards. */
void caches_enter_kernel(private_caches *self);

/* Returns when the line is in level `line->first`. */
line_arrival caches_read(private_caches *self, const transfer *line, cycle_t start);
/* The same for a load or store that history saw hit in this slot of the L1D. */
line_arrival caches_hit(private_caches *self, uint32_t slot, cycle_t start);
void caches_prefetch(private_caches *self, const transfer *line, cycle_t start);
/* Returns when the next level accepts the line. */
cycle_t caches_write(private_caches *self, const transfer *line, cycle_t start);

/* Takes in a log with no timing, as uncore_warm does. */
void caches_warm(private_caches *self, const transfer *lines, size_t count, transfer_log *resolved);

#endif
