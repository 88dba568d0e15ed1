/* When each uop reaches dispatch. Times here include the pipeline's depth, so that the depth shows
 * only when the pipeline is refilled. */
#ifndef TAKT_ENGINE_CORE_FRONTEND_H
#define TAKT_ENGINE_CORE_FRONTEND_H

#include "engine/core/block.h"
#include "engine/core/cpi_stack.h"
#include "engine/core/misses.h"

enum { FETCH_HISTORY = 256 /* the largest frontend.fetch_queue */ };

enum { ARRIVAL_EVENTS = BLOCK_REACHED_MASK | BLOCK_IS_DECODED | BLOCK_FROM_LOOP_BUFFER };

/* What going from one block to the next does to fetch's time: an addition, and then a rounding. */
typedef struct {
    tick_t delay, mask;
} fetch_arrival;

typedef struct {
    tick_t lead;          /* how far a full uop queue lets it run ahead of dispatch */
    uint64_t was_decoded; /* the last block */
    fetch_arrival arrivals[ARRIVAL_EVENTS + 1][2]; /* by the event, and by was_decoded */

    uint64_t block_number, redirected_block;
    cycle_t redirected;
    const takt_machine *machine;
    tick_t started[FETCH_HISTORY]; /* by block number */
} frontend;

void frontend_init(frontend *self, const takt_machine *machine);

/* Below, `next` is when the next uop is delivered. Each of these returns its new value. */
tick_t frontend_redirect(frontend *self, tick_t next, block_event event, cycle_t resolved);
tick_t frontend_wait_for_code(frontend *self, tick_t next, const core_block *block,
                              delivery_path path, miss_timer *misses, accounts *books);

/* Moves fetch on to a block. `resolved` is when the branch before it executed. */
ALWAYS_INLINE tick_t frontend_reach(frontend *self, tick_t next, block_event event, tick_t dispatch,
                                    cycle_t resolved, accounts *books) {
    const fetch_arrival *arrival = &self->arrivals[event & ARRIVAL_EVENTS][self->was_decoded];
    next = (max_u64(next + self->lead, dispatch) - self->lead + arrival->delay) & arrival->mask;
    self->was_decoded = (event & BLOCK_IS_DECODED) != 0;
    if (UNLIKELY((event & BLOCK_REACHED_MASK) >= REACHED_BY_BTB_MISS)) {
        next = frontend_redirect(self, next, event, resolved);
        accounts_stall(books, cycle_of(next), TAKT_CAUSE_BRANCHES);
        books->starvation = 0;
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
