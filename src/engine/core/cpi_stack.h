/* Builds the CPI stack, by charging every cycle to one cause.
 *
 * `charged_until` is the time that has been charged so far. Each uop moves it on by the base cost,
 * which is one slot of the narrower of dispatch and commit. If the uop completes later than that,
 * the gap is charged to whatever held the uop up. For example, if two loads miss together and
 * complete in cycles 200 and 210, the first is charged the whole miss, and the second only about 10
 * cycles. */
#ifndef TAKT_ENGINE_CORE_CPI_STACK_H
#define TAKT_ENGINE_CORE_CPI_STACK_H

#include "engine/core/time.h"
#include "takt/results.h"

typedef struct {
    tick_t charged_until, base_cost;
    /* Dispatch time that the front end left unused. The waits that follow are charged to the front
     * end, up to this amount: had it kept up, those uops would have started that much sooner. */
    tick_t starvation;
    tick_t *causes;        /* the totals, by takt_cause, that the current block adds to */
    takt_cause last_stall; /* for observers */
} cpi_accounts;

/* Charges a stall of known cause, such as a miss, that keeps the current uop until `until`. */
ALWAYS_INLINE void cpi_charge_stall(cpi_accounts *self, cycle_t until, takt_cause cause) {
    if (ticks_of(until) <= self->charged_until) return;
    self->causes[cause] += ticks_of(until) - self->charged_until;
    self->charged_until = ticks_of(until);
    self->last_stall = cause;
}

/* A function that is not inlined gets a copy, so that the original can stay in registers. Only the
 * fields that cpi_charge_stall needs are copied: a whole copy would use wide loads, to which the
 * host cannot forward its recent narrow stores. */
ALWAYS_INLINE cpi_accounts cpi_copy_for_call(const cpi_accounts *self) {
    return (cpi_accounts){.charged_until = self->charged_until,
                          .causes = self->causes,
                          .last_stall = self->last_stall};
}

ALWAYS_INLINE void cpi_update_from_copy(cpi_accounts *self, const cpi_accounts *copy) {
    self->charged_until = copy->charged_until;
    self->last_stall = copy->last_stall;
}

/* Charges the wait for a uop that completes after `charged_until`: first to the front end, as far
 * as `starvation` goes, and the rest to `cause`. */
ALWAYS_INLINE void cpi_charge_wait(cpi_accounts *self, tick_t completed, takt_cause cause) {
    tick_t lost = completed - self->charged_until, starved = min_u64(lost, self->starvation);
    self->starvation -= starved;
    self->charged_until = completed;
    self->causes[TAKT_CAUSE_FRONT_END] += starved;
    self->causes[cause] += lost - starved;
}

#endif
