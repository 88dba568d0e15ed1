/* The contents of a shared L3. Like history, this decides what happens and not when: it turns a
 * transfer that a core logged as found in LEVEL_UNCORE into those that follow from it. */
#ifndef TAKT_ENGINE_UNCORE_L3_H
#define TAKT_ENGINE_UNCORE_L3_H

#include "engine/history/frames.h"
#include "engine/history/prefetcher.h"
#include "engine/uncore/counts.h"

typedef struct {
    cache_contents contents;
    l3_inclusion inclusion;
    uint8_t *owners; /* by slot: the core that last asked for the line */
    divisor by_slices, by_slice_sets;
    /* Takes a line that an inclusive L3 evicts out of a core's caches. It may be NULL. */
    void (*invalidate)(void *context, unsigned core_number, uint64_t address);
    void *context;
    running_policy *replacement; /* NULL if it is perfect */
} l3_cache;

/* One core's way into an L3. */
typedef struct {
    l3_cache *l3;
    unsigned core_number, number_in_l3;
    running_policy *counting[2]; /* those of its policies that have statistics, then NULL */
    prefetcher ahead;            /* each core trains its own */
    frame_map frames;
    memory_counts *counts;
} l3_user;

/* A read, its prefetches, and a write-back for each. */
typedef struct {
    transfer items[2 * (1 + TAKT_MAX_PREFETCHES)];
    unsigned count;
} resolved_transfers;

/* How many cores share an L3. */
static inline unsigned l3_sharers(const takt_machine *machine) {
    return machine->uncore.l3_cores ? machine->uncore.l3_cores : machine->uncore.cores;
}

void l3_init(l3_cache *self, policy_host *host);
/* `user` has its core_number already. */
void l3_connect(l3_cache *self, l3_user *user, policy_host *host);
/* Moves the statistics of the L3's policies into the user's counts. */
void l3_collect_statistics(const l3_user *user);

/* `resolved` gets a copy of `asked`, found in LEVEL_L3 or LEVEL_DRAM. The L3's own write-backs and
 * prefetches come before and after it, with `first` LEVEL_L3. */
void l3_resolve(l3_user *user, const transfer *asked, resolved_transfers *resolved);

uint32_t l3_slice_of(const l3_cache *self, uint64_t address);
/* Starts to bring a line's set into the host's cache, and returns its first slot. */
uint32_t l3_expect(const l3_cache *self, uint64_t address);

#endif
