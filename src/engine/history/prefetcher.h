/* A cache's prefetcher. History calls its hooks at once, unless it needs time. The accesses and
 * fills for such a one wait in its inbox, until sim/lock_step.h has their cycles. */
#ifndef TAKT_ENGINE_HISTORY_PREFETCHER_H
#define TAKT_ENGINE_HISTORY_PREFETCHER_H

#include "engine/history/contents.h"

typedef struct {
    bool is_open; /* in code that is not timed, it is told nothing */
    bool failed;  /* memory ran out */
    ARRAY_OF(takt_access) accesses;
    ARRAY_OF(takt_fill) untimed, in_flight; /* the second by falling time of arrival */
    uint64_t clock;                         /* the latest cycle that its hooks have seen */
    uint64_t ticked;                        /* the cycle up to which it has had its ticks */
} prefetcher_inbox;

typedef struct {
    const takt_prefetcher *hooks; /* NULL if there is none */
    void *state;
    bool sees_hits;
    bool has_short_hook, has_untimed_hooks, sees_fills;
    prefetcher_inbox inbox;
} prefetcher;

void prefetcher_init(prefetcher *self, cache_level level, policy_host *host);
void prefetcher_free(prefetcher *self);

ALWAYS_INLINE bool prefetcher_sees(const prefetcher *self, takt_access_outcome outcome) {
    return outcome != TAKT_ACCESS_HIT || self->sees_hits;
}

/* Shows an access to the short hook. Returns how many addresses it wants. */
ALWAYS_INLINE unsigned prefetcher_observe(const prefetcher *self, uint64_t pc, uint64_t address,
                                          takt_access_outcome outcome, uint64_t *wanted) {
    if (!self->has_short_hook || !prefetcher_sees(self, outcome)) return 0;
    return min_u64(self->hooks->observe(self->state, pc, address, outcome, wanted),
                   TAKT_MAX_PREFETCHES);
}

/* The same for the full hook. */
unsigned prefetcher_access(const prefetcher *self, const takt_access *access,
                           takt_prefetch *wanted);

/* For one that `sees_fills`, just before `cause` takes the slot. `evicted` is physical. */
void prefetcher_note_fill(prefetcher *self, const cache_contents *filled, uint32_t slot,
                          uint64_t evicted, transfer cause);

/* For timing: `line` has reached the cache of this `level`. */
void prefetcher_note_access(prefetcher *self, const transfer *line, unsigned level, uint64_t cycle,
                            bool is_in_flight);

#endif
