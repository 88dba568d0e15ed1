/* The issue queue and the ports, as a sliding calendar of cycles. Older uops book first, which is
 * the oldest-first choice of a real scheduler. */
#ifndef TAKT_ENGINE_CORE_SCHEDULER_H
#define TAKT_ENGINE_CORE_SCHEDULER_H

#include "base/arena.h"
#include "engine/core/time.h"
#include "engine/isa/uop.h"
#include "engine/machine/machine.h"

typedef struct {
    /* Each cycle has a lane of 8, 16 or 32 bits, for the ports that are taken in it. Each of those
     * frees an entry of the queue. */
    uint64_t *calendar;
    uint64_t word_mask, lane_shift;
    uint64_t every_lane; /* the lowest bit of each */
    uint8_t *results;    /* by cycle */
    cycle_t cycle_mask;
    cycle_t first_cycle_mask; /* also rounds down to a word */
    /* Entries are counted back only when they seem to have run out, by sweeping past cycles. */
    int64_t free_entries;
    cycle_t swept;

    uint32_t issue_width, writeback_width;
    bool in_order;
    cycle_t last_issue;
    cycle_t unit_free[MAX_PORTS]; /* of each port's unpipelined unit */
    port_set last_port;           /* for observers */
} scheduler;

void scheduler_init(scheduler *self, const takt_machine *machine, unsigned port_count,
                    arena *memory);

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

enum { CALENDAR_WORD_BITS = 64, BYTE_LANES = 3, DOUBLE_BYTE_LANES = 4 /* lane shifts */ };

ALWAYS_INLINE uint64_t *calendar_word(const scheduler *self, uint64_t bit) {
    return &self->calendar[bit / CALENDAR_WORD_BITS & self->word_mask];
}

/* The same for a cycle, in fewer instructions. */
ALWAYS_INLINE uint64_t *calendar_word_from(const scheduler *self, cycle_t cycle,
                                           unsigned lane_shift) {
    return (uint64_t *)((char *)self->calendar +
                        ((cycle & self->first_cycle_mask) << (lane_shift - BYTE_LANES)));
}

/* Issues on one of `ports`, in the first cycle from `ready` that has one free. The lowest free bit
 * of a word is both, so a short wait takes no branch for the host to mispredict. `lane_shift` is
 * the scheduler's own, which the caller may know as a constant. */
ALWAYS_INLINE cycle_t scheduler_claim(scheduler *self, port_set ports, cycle_t ready,
                                      unsigned lane_shift) {
    cycle_t lanes = CALENDAR_WORD_BITS >> lane_shift, first = ready & -lanes;
    uint64_t wanted = ports * self->every_lane, *word = calendar_word_from(self, ready, lane_shift);
    uint64_t free = wanted << (ready << lane_shift) % CALENDAR_WORD_BITS & ~*word;
    while (UNLIKELY(!free)) {
        word = calendar_word_from(self, first += lanes, lane_shift);
        free = wanted & ~*word;
    }
    *word |= free & -free;
    return first + ((uint64_t)__builtin_ctzll(free) >> lane_shift);
}

#endif
