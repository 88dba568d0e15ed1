/* Times what one access or fetch has logged: its TLB misses and page walks, the lines that it
 * reads, and the prefetches and write-backs that it causes. private_caches.h times each line's way.
 */
#ifndef TAKT_ENGINE_CORE_MISSES_H
#define TAKT_ENGINE_CORE_MISSES_H

#include "engine/core/private_caches.h"

enum { RECENT_WALKS = 16 };

typedef struct {
    const transfer *next; /* the first in the log that is not timed yet */
    /* When the addresses of all loads and stores so far are known. History has shown them to the
     * prefetchers in program order, so a prefetch may rest on any of them, and must wait. */
    tick_t addresses_known;
    cycle_t streams_done; /* when the last non-temporal store or flush has reached memory */
    private_caches caches;
    const takt_machine *machine;
    entry_pool walkers, combining_buffers;
    struct {
        uint64_t page;
        cycle_t started, ended;
    } walks[RECENT_WALKS]; /* by physical page: other misses to the page wait for its walk */
} miss_timer;

typedef struct {
    cycle_t translated;    /* when the access has its physical address */
    cycle_t done;          /* when its data can be used */
    unsigned source;       /* the level that it waited for */
    cycle_t prefetch_from; /* no prefetch that it causes starts sooner */
} miss_outcome;

void misses_init(miss_timer *self, const takt_machine *machine, arena *memory);

/* Starts an access or a fetch. */
static inline miss_outcome misses_begin(miss_timer *self, cycle_t start, cycle_t prefetch_from) {
    self->caches.l2_asked = 0;
    return (miss_outcome){start, 0, LEVEL_L1D, prefetch_from};
}

/* Times the next transfer of the log, and updates the `outcome` of the access that caused it. */
const transfer *misses_time_next(miss_timer *self, miss_outcome *outcome);

/* Times a load or store that starts at `start`. That covers all of its own transfers, and any wait
 * for a line that another access has already asked for. One that `writes` must also own its line.
 */
miss_outcome misses_time_access(miss_timer *self, access_event event, cycle_t start, bool writes);

static inline takt_cause cause_of_level(unsigned level) {
    return level == LEVEL_PEER ? TAKT_CAUSE_COHERENCE
                               : (takt_cause)(TAKT_CAUSE_L1D + level - LEVEL_L1D);
}

#endif
