/* The issue queue and the ports, as a sliding calendar of cycles. Older uops book first, which is
 * the oldest-first choice of a real scheduler. */
#ifndef TAKT_CORE_SCHEDULER_H
#define TAKT_CORE_SCHEDULER_H

#include "base/arena.h"
#include "core/time.h"
#include "isa/uop.h"
#include "machine/machine.h"

typedef struct {
    port_set *taken;  /* by cycle; each port that is taken frees an entry of the queue */
    uint8_t *results; /* by cycle */
    cycle_t mask;
    /* Entries are counted back only when they seem to have run out, by sweeping past cycles. */
    int64_t free_entries;
    cycle_t swept;

    uint32_t issue_width, writeback_width;
    bool in_order;
    cycle_t last_issue;
    cycle_t unit_free[MAX_PORTS]; /* of each port's unpipelined unit */
    port_set last_port;           /* for observers */
} scheduler;

void scheduler_init(scheduler *self, const takt_machine *machine, arena *memory);

/* Whether scheduler_claim is enough: otherwise the machine needs scheduler_claim_generally. */
bool scheduler_is_simple(const takt_machine *machine, unsigned port_count);

/* The first cycle from `earliest` in which the queue holds what has been put in it. */
cycle_t scheduler_make_room(scheduler *self, cycle_t earliest);
cycle_t scheduler_claim_generally(scheduler *self, port_set ports, cycle_t ready, unsigned busy);
/* A second turn on a port, for a uop that has issued. It stays in the queue until then. */
cycle_t scheduler_claim_again(scheduler *self, port_set ports, cycle_t ready);
cycle_t scheduler_write_back(scheduler *self, cycle_t completed);

/* Moves `*dispatch` on until the issue queue takes `entries` more. */
ALWAYS_INLINE void scheduler_admit(scheduler *self, tick_t *dispatch, unsigned entries) {
    self->free_entries -= entries;
    if (LIKELY(self->free_entries >= 0)) return;
    *dispatch = max_u64(*dispatch, ticks_of(scheduler_make_room(self, cycle_of(*dispatch))));
}

/* Issues on one of `ports`, in the first cycle from `ready` that has one free. */
ALWAYS_INLINE cycle_t scheduler_claim(scheduler *self, port_set ports, cycle_t ready) {
    port_set *taken = self->taken;
    cycle_t mask = self->mask;
    ready += (ports & ~taken[ready & mask]) == 0; /* the usual wait, with no branch to mispredict */
    port_set free;
    while (UNLIKELY(!(free = ports & ~taken[ready & mask]))) ready++;
    taken[ready & mask] |= free & -free;
    return ready;
}

#endif
