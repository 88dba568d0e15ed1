/* What timing and the uncore count of one core's accesses. History counts the rest. */
#ifndef TAKT_ENGINE_UNCORE_COUNTS_H
#define TAKT_ENGINE_UNCORE_COUNTS_H

#include "engine/history/events.h"
#include "engine/history/lookup.h"
#include "takt/results.h"

typedef struct {
    uint64_t reads, prefetch_reads, writes, row_hits;
} dram_counts;

typedef struct {
    /* All of the L3's. For the other caches, the misses of lines that history took to be there. */
    takt_counts caches[CACHE_LEVELS];
    takt_prefetch_counts prefetches[CACHE_LEVELS];
    uint64_t dropped_but_used[CACHE_LEVELS]; /* which history counts as useful prefetches */
    uint64_t back_invalidations;
    uint64_t coherence_transfers, coherence_invalidations;
    dram_counts dram;
    uint64_t page_faults[FAULT_KINDS];
    policy_statistics statistics; /* of the L3's policies */
} memory_counts;

#endif
