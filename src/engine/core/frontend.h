/* Works out when each uop reaches dispatch. These times already include the depth of the pipeline,
 * so the depth costs time only when the pipeline is refilled after a misprediction. */
#ifndef TAKT_ENGINE_CORE_FRONTEND_H
#define TAKT_ENGINE_CORE_FRONTEND_H

#include "engine/core/block.h"
#include "engine/core/cpi_stack.h"
#include "engine/core/misses.h"

enum { FETCH_HISTORY = 256 /* the largest frontend.fetch_queue */ };

enum { TRANSITION_EVENTS = BLOCK_REACHED_MASK | BLOCK_IS_DECODED | BLOCK_FROM_LOOP_BUFFER };

/* Going to the next block changes fetch's time to (time + delay) & mask. After a taken branch, for
 * example, this rounds up to the next cycle and adds the bubbles. A table of these saves tests. */
typedef struct {
    tick_t delay, mask;
} block_transition;

typedef struct {
    tick_t lead;          /* how far fetch can run ahead of dispatch: the uop queue's length */
    uint64_t was_decoded; /* 1 if the last block came from the uop cache or loop buffer */
    block_transition transitions[TRANSITION_EVENTS + 1][2]; /* by the event, and by was_decoded */

    uint64_t block_number, redirected_block;
    cycle_t redirected; /* when fetch restarted after the last redirect, at `redirected_block` */
    const takt_machine *machine;
    tick_t started[FETCH_HISTORY]; /* when each recent block's fetch began, by block number */
} frontend;

void frontend_init(frontend *self, const takt_machine *machine);

/* In the functions below, `next` is when the next uop is delivered. They return its new value. */

/* Restarts fetch after a misprediction or a BTB miss. */
tick_t frontend_redirect(frontend *self, tick_t next, block_event event, cycle_t resolved);
/* Delays a block for its misses in the L1I and the ITLB. */
tick_t frontend_wait_for_code(frontend *self, tick_t next, const core_block *block,
                              delivery_path path, miss_timer *misses, cpi_accounts *cpi_stack);

/* Moves fetch on to a block. `resolved` is when the branch before it executed. */
ALWAYS_INLINE tick_t frontend_enter_block(frontend *self, tick_t next, block_event event,
                                          tick_t dispatch, cycle_t resolved,
                                          cpi_accounts *cpi_stack) {
    const block_transition *transition =
        &self->transitions[event & TRANSITION_EVENTS][self->was_decoded];
    next =
        (max_u64(next + self->lead, dispatch) - self->lead + transition->delay) & transition->mask;
    self->was_decoded = (event & BLOCK_IS_DECODED) != 0;
    if (UNLIKELY((event & BLOCK_REACHED_MASK) >= REACHED_BY_BTB_MISS)) {
        next = frontend_redirect(self, next, event, resolved);
        cpi_charge_stall(cpi_stack, cycle_of(next), TAKT_CAUSE_BRANCHES);
        cpi_stack->starvation = 0;
    }
    return self->started[++self->block_number % FETCH_HISTORY] = next;
}

/* Returns when `op` is delivered. */
ALWAYS_INLINE tick_t frontend_deliver(tick_t *next, const uop *op, delivery_path path) {
    tick_t delivered = start_of_cycle(*next);
    *next += op->delivery[path];
    return delivered;
}

#endif
