/* Builds the CPI stack, by charging every cycle to one cause.
 *
 * `charged_until` is the time that has been charged so far. Each uop moves it on by the base cost,
 * which is one slot of the narrower of dispatch and commit. If the uop completes later than that,
 * the gap is charged to whatever held the uop up. For example, if two loads miss together and
 * complete in cycles 200 and 210, the first is charged the whole miss, and the second only about 10
 * cycles.
 *
 * A miss that ends sooner than `charged_until` is hidden, but may still have delayed a chain of
 * uops that ends later. Their waits are charged to the miss's level, up to the time that was
 * hidden. */
#ifndef TAKT_ENGINE_CORE_CPI_STACK_H
#define TAKT_ENGINE_CORE_CPI_STACK_H

#include "engine/core/ready_time.h"
#include "takt/results.h"

typedef struct {
    tick_t charged_until, base_cost;
    /* Dispatch time that the front end left unused. The waits that follow are charged to the front
     * end, up to this amount: had it kept up, those uops would have started that much sooner. */
    tick_t starvation;
    tick_t *causes;        /* the totals, by takt_cause, that the current block adds to */
    tick_t *path_causes;   /* and those of its call path; or NULL */
    takt_cause last_stall; /* for observers */
} cpi_accounts;

ALWAYS_INLINE void cpi_add(cpi_accounts *self, takt_cause cause, tick_t ticks) {
    self->causes[cause] += ticks;
    if (self->path_causes) self->path_causes[cause] += ticks;
}

/* Charges a stall of known cause, such as a miss, that keeps the current uop until `until`. */
ALWAYS_INLINE void cpi_charge_stall(cpi_accounts *self, cycle_t until, takt_cause cause) {
    if (ticks_of(until) <= self->charged_until) return;
    cpi_add(self, cause, ticks_of(until) - self->charged_until);
    self->charged_until = ticks_of(until);
    self->last_stall = cause;
}

/* A function that is not inlined gets a copy, so that the original can stay in registers. Only the
 * fields that cpi_charge_stall needs are copied: a whole copy would use wide loads, to which the
 * host cannot forward its recent narrow stores. */
ALWAYS_INLINE cpi_accounts cpi_copy_for_call(const cpi_accounts *self) {
    return (cpi_accounts){.charged_until = self->charged_until,
                          .causes = self->causes,
                          .path_causes = self->path_causes,
                          .last_stall = self->last_stall};
}

ALWAYS_INLINE void cpi_update_from_copy(cpi_accounts *self, const cpi_accounts *copy) {
    self->charged_until = copy->charged_until;
    self->last_stall = copy->last_stall;
}

enum { KEPT_MISSES = 256 };

typedef struct {
    miss_number latest;
    struct hidden_miss {
        tick_t uncharged;
        miss_number number;
        takt_cause cause;
    } ring[KEPT_MISSES];
} hidden_misses;

/* Charges a load that waited from `from` until `until`, as far as that is not hidden. Returns the
 * hidden part. */
ALWAYS_INLINE tick_t cpi_charge_miss(cpi_accounts *self, cycle_t from, cycle_t until,
                                     takt_cause cause) {
    if (until <= from) return 0;
    tick_t charged = self->charged_until;
    cpi_charge_stall(self, until, cause);
    return ticks_of(until - from) - min_u64(self->charged_until - charged, ticks_of(until - from));
}

ALWAYS_INLINE miss_number cpi_note_hidden(hidden_misses *self, tick_t hidden, takt_cause cause) {
    miss_number number = self->latest = self->latest % UINT16_MAX + 1;
    self->ring[number % KEPT_MISSES] = (struct hidden_miss){hidden, number, cause};
    return number;
}

/* Charges up to `most` of the time that is `lost`, and returns that. */
ALWAYS_INLINE tick_t cpi_charge_part(cpi_accounts *self, tick_t *lost, tick_t most,
                                     takt_cause cause) {
    tick_t part = min_u64(*lost, most);
    cpi_add(self, cause, part);
    *lost -= part;
    return part;
}

typedef struct {
    tick_t port,
        load_port;    /* its wait for a port: for its operation, and before that for its load */
    takt_cause cause; /* of its wait for its operands */
} uop_waits;

/* Charges the wait for a uop that completes after `charged_until`. It goes first to the front end,
 * as far as `starvation` goes. The rest goes to what the uop waited for, from the last to the
 * first: its port, the miss behind it, its load's port, and its operands. */
ALWAYS_INLINE void cpi_charge_wait(cpi_accounts *self, hidden_misses *misses, ready_time completed,
                                   uop_waits waits) {
    tick_t lost = start_of_cycle(completed) - self->charged_until;
    self->charged_until += lost;
    self->starvation -= cpi_charge_part(self, &lost, self->starvation, TAKT_CAUSE_FRONT_END);
    cpi_charge_part(self, &lost, waits.port, TAKT_CAUSE_PORTS);
    struct hidden_miss *miss = &misses->ring[miss_behind(completed) % KEPT_MISSES];
    if (UNLIKELY(miss->uncharged && miss->number == miss_behind(completed)))
        miss->uncharged -= cpi_charge_part(self, &lost, miss->uncharged, miss->cause);
    if (waits.load_port) cpi_charge_part(self, &lost, waits.load_port, TAKT_CAUSE_PORTS);
    cpi_add(self, waits.cause, lost);
}

#endif
