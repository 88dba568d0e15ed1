#include "engine/sim/lock_step.h"

#include <stdlib.h>

enum {
    /* Accesses that issued out of order come at one cycle, and the next has been through the caches
     * before its cycle is known. So ticks that ask for lines may run this far ahead of the clock.
     */
    TICKS_AHEAD = 256,
    LONGEST_TICKED_GAP = 1 << 16 /* a core that was idle for longer gets no ticks for that time */
};

static void set_listening(const lock_step *self, bool listens) {
    for (unsigned level = 0; level < CACHE_LEVELS; level++) {
        prefetcher *each = self->prefetchers[level];
        if (each) each->inbox.is_open = listens;
        if (level < LEVEL_L3)
            core_caches(self->core)->levels[level].listener = listens ? each : NULL;
    }
}

lock_step lock_step_begin(history *past, core *timing) {
    lock_step self = {.history = past, .core = timing};
    for (unsigned level = 0; level < CACHE_LEVELS; level++) {
        prefetcher *each = level < LEVEL_L3 ? history_prefetcher(past, level)
                                            : uncore_prefetcher(core_caches(timing)->port);
        if (each->hooks && each->hooks->needs_time) self.prefetchers[level] = each;
    }
    set_listening(&self, true);
    return self;
}

bool lock_step_end(lock_step *self) {
    set_listening(self, false);
    uncore_collect_statistics(core_caches(self->core)->port);
    free(self->issued.list.items);
    bool failed = self->issued.failed;
    for (unsigned level = 0; level < CACHE_LEVELS; level++)
        failed |= self->prefetchers[level] && self->prefetchers[level]->inbox.failed;
    return !failed;
}

/* One prefetcher's part of that. */
typedef struct {
    lock_step *owner;
    cache_level level;
    prefetcher *ahead;
    const timed_cache *timing;
} delivery;

static takt_moment moment_at(const delivery *self, cycle_t cycle) {
    return (takt_moment){cycle, pool_in_use(&self->timing->mshrs, cycle),
                         pool_in_use(&self->timing->prefetch_queue, cycle)};
}

/* Gives the new fills their cycles, which timing has just worked out. */
static void time_fills(const delivery *self) {
    prefetcher_inbox *inbox = &self->ahead->inbox;
    for (size_t i = 0; i < inbox->untimed.count; i++) {
        takt_fill fill = inbox->untimed.items[i];
        uint32_t slot = fill.set * self->timing->config->ways + fill.way;
        if (fill.cause.kind != TAKT_WRITE_BACK) {
            if (self->timing->arrivals[slot] == LINE_IS_ABSENT) continue;
            fill.cause.now.cycle = self->timing->arrivals[slot];
            fill.latency = self->timing->fills[slot].duration;
        }
        if ((inbox->failed |= !array_push(&inbox->in_flight, fill))) break;
        takt_fill *at = &inbox->in_flight.items[inbox->in_flight.count - 1];
        for (; at > inbox->in_flight.items && at[-1].cause.now.cycle <= fill.cause.now.cycle; at--)
            at[0] = at[-1];
        *at = fill;
    }
    inbox->untimed.count = 0;
}

static void issue(const delivery *self, const takt_access *cause, const takt_prefetch *wanted,
                  unsigned count, cycle_t cycle) {
    lock_step *owner = self->owner;
    if (count == 0) return;
    owner->issued.list.count = 0;
    history_prefetch(owner->history, self->level, cause, wanted, count, &owner->issued);
    if (owner->issued.failed || owner->issued.list.count == 0) return;
    core_time_prefetches(owner->core, owner->issued.list.items, owner->issued.list.count, cycle);
    time_fills(self);
}

static void deliver_fills(const delivery *self, cycle_t until) {
    prefetcher_inbox *inbox = &self->ahead->inbox;
    while (inbox->in_flight.count > 0) {
        takt_fill fill = inbox->in_flight.items[inbox->in_flight.count - 1];
        if (fill.cause.now.cycle > until) break;
        inbox->in_flight.count--;
        inbox->clock = max_u64(inbox->clock, fill.cause.now.cycle);
        fill.cause.now = moment_at(self, inbox->clock);
        self->ahead->hooks->filled(self->ahead->state, &fill);
    }
    inbox->clock = max_u64(inbox->clock, until);
}

/* Returns whether it asked for anything. */
static bool tick(const delivery *self) {
    prefetcher_inbox *inbox = &self->ahead->inbox;
    takt_prefetch wanted[TAKT_MAX_PREFETCHES];
    inbox->ticked++;
    takt_moment now = moment_at(self, inbox->clock);
    unsigned count = self->ahead->hooks->tick(self->ahead->state, &now, wanted);
    issue(self, NULL, wanted, min_u64(count, TAKT_MAX_PREFETCHES), inbox->clock);
    return count > 0;
}

static void pass_time(const delivery *self, cycle_t until) {
    prefetcher_inbox *inbox = &self->ahead->inbox;
    if (until > inbox->ticked + LONGEST_TICKED_GAP) inbox->ticked = until - 1;
    while (self->ahead->hooks->tick && inbox->ticked + 1 < until) {
        deliver_fills(self, inbox->ticked + 1);
        tick(self);
    }
    deliver_fills(self, until);
}

/* Accesses come in program order, so each is seen once it and all before it have reached the cache.
 */
static void deliver(const delivery *self) {
    prefetcher_inbox *inbox = &self->ahead->inbox;
    time_fills(self);
    for (size_t i = 0; i < inbox->accesses.count; i++) {
        takt_access access = inbox->accesses.items[i];
        takt_prefetch wanted[TAKT_MAX_PREFETCHES];
        pass_time(self, access.now.cycle);
        access.now = moment_at(self, inbox->clock);
        issue(self, &access, wanted, prefetcher_access(self->ahead, &access, wanted), inbox->clock);
        while (self->ahead->hooks->tick && inbox->ticked < inbox->clock + TICKS_AHEAD && tick(self))
            continue;
    }
    inbox->accesses.count = 0;
    pass_time(self, core_dispatched_at(self->owner->core));
}

/* A nearer cache's prefetches are accesses of the next, so the order matters. */
void lock_step_deliver(lock_step *self) {
    private_caches *caches = core_caches(self->core);
    for (unsigned level = 0; level < CACHE_LEVELS; level++)
        if (self->prefetchers[level])
            deliver(&(delivery){self, level, self->prefetchers[level],
                                level < LEVEL_L3 ? &caches->levels[level].timing
                                                 : uncore_l3_timing(caches->port)});
}
