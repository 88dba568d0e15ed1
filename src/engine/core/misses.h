/* Times cache and TLB misses, prefetches and write-backs. history/hierarchy.c has already decided
 * which level has each line, and logged that as a transfer. This file adds what depends on time:
 * latencies, and the waits for MSHRs, buses, page walkers and DRAM. */
#ifndef TAKT_ENGINE_CORE_MISSES_H
#define TAKT_ENGINE_CORE_MISSES_H

#include "engine/core/dram.h"
#include "engine/history/events.h"
#include "takt/results.h"

/* The miss that last filled a slot. */
typedef struct {
    uint16_t duration;
    uint8_t source;  /* the level that had the line */
    uint8_t targets; /* accesses that have waited for it */
} line_fill;

typedef struct {
    cycle_t *arrivals; /* by slot: when its line can be used */
    line_fill *fills;  /* by slot */
    entry_pool mshrs;
    timetable bus;         /* from this level to the one nearer the core */
    cycle_t blocked_until; /* an MSHR ran out of targets, so no miss starts before this cycle */
    const cache_config *config;
} timed_cache;

enum { RECENT_WALKS = 16 };

typedef struct {
    timed_cache caches[CACHE_LEVELS];
    const takt_machine *machine;
    const transfer *next; /* the first in the log that is not timed yet */
    entry_pool walkers;
    struct {
        uint64_t page;
        cycle_t started, ended;
    } walks[RECENT_WALKS]; /* by physical page: other misses to the page wait for its walk */
    dram memory;
} miss_timer;

typedef struct {
    cycle_t translated; /* when the access has its physical address */
    cycle_t done;       /* when its data can be used */
    unsigned source;    /* the level that it waited for */
} miss_outcome;

void misses_init(miss_timer *self, const takt_machine *machine, arena *memory);

/* Times the next transfer of the log, and updates the `outcome` of the access that caused it. */
const transfer *misses_time_next(miss_timer *self, miss_outcome *outcome);

/* Times a load or store that starts at `start`. That covers all of its own transfers, and any wait
 * for a line that another access has already asked for. */
miss_outcome misses_time_access(miss_timer *self, access_event event, cycle_t start);

static inline takt_cause cause_of_level(unsigned level) {
    return (takt_cause)(TAKT_CAUSE_L1D + level - LEVEL_L1D);
}

#endif
