/* The CPI stack. A pointer moves through time as retirement would on a core that is as wide as its
 * narrowest stage; whenever a uop makes it jump, the jump is charged to what held that uop up. A
 * stall that an older one hides therefore costs nothing. */
#ifndef TAKT_ENGINE_CORE_CPI_STACK_H
#define TAKT_ENGINE_CORE_CPI_STACK_H

#include "engine/core/time.h"
#include "takt/results.h"

typedef struct {
    tick_t position, step;
    /* Dispatch slots that the front end left empty. They pay for the short waits that follow,
     * which a fuller window would have hidden. */
    tick_t starvation;
    tick_t *causes;        /* of the block at hand */
    takt_cause last_stall; /* for observers */
} accounts;

/* For a stall whose cause is certain: the uop at hand cannot retire before `until`. */
ALWAYS_INLINE void accounts_stall(accounts *self, cycle_t until, takt_cause cause) {
    if (ticks_of(until) <= self->position) return;
    self->causes[cause] += ticks_of(until) - self->position;
    self->position = ticks_of(until);
    self->last_stall = cause;
}

/* A function that is not inlined gets a copy of what accounts_stall needs, so that the original can
 * stay in registers. Copied whole, it would go by wide loads that wait for narrow stores. */
ALWAYS_INLINE accounts accounts_lend(const accounts *self) {
    return (accounts){
        .position = self->position, .causes = self->causes, .last_stall = self->last_stall};
}

ALWAYS_INLINE void accounts_take_back(accounts *self, const accounts *lent) {
    self->position = lent->position;
    self->last_stall = lent->last_stall;
}

/* For a uop that completes after `position`. */
ALWAYS_INLINE void accounts_wait(accounts *self, tick_t completed, takt_cause cause) {
    tick_t lost = completed - self->position, paid = min_u64(lost, self->starvation);
    self->starvation -= paid;
    self->position = completed;
    self->causes[TAKT_CAUSE_FRONT_END] += paid;
    self->causes[cause] += lost - paid;
}

#endif
