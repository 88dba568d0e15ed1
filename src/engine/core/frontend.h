/* Works out when each uop reaches dispatch. These times already include the depth of the pipeline,
 * so the depth costs time only when the pipeline is refilled after a misprediction. */
#ifndef TAKT_ENGINE_CORE_FRONTEND_H
#define TAKT_ENGINE_CORE_FRONTEND_H

#include "engine/core/block.h"
#include "engine/core/cpi_stack.h"
#include "engine/core/misses.h"

enum { MAX_FETCH_QUEUE = 256 };

enum {
    TRANSITION_EVENTS =
        BLOCK_REACHED_MASK | BLOCK_SKIPS_DECODERS | BLOCK_FROM_LOOP_BUFFER | BLOCK_FROM_SLOW_BTB
};

/* Going to the next block changes fetch's time to (time + delay) & mask. After a taken branch, for
 * example, this rounds up to the next cycle and adds the bubbles. A table of these saves tests. */
typedef struct block_transition {
    tick_t delay, mask;
    const struct block_transition *next; /* those that may follow, by event */
    delivery_path path;                  /* the block's delivery_path */
} block_transition;

typedef struct {
    tick_t lead; /* how far fetch can run ahead of dispatch: the uop queue's length */
    block_transition transitions[DELIVERY_PATHS]
                                [TRANSITION_EVENTS + 1]; /* by the last block's path */
    const block_transition *last;

    uint64_t block_number, redirected_block;
    cycle_t redirected; /* when fetch restarted after the last redirect, at `redirected_block` */
    const takt_machine *machine;
    /* When each recent block's fetch began, by block number. That made room in the fetch queue, and
     * so let a later block's I-cache misses start early. */
    tick_t started[MAX_FETCH_QUEUE];
} frontend;

void frontend_init(frontend *self, const takt_machine *machine);

/* In the functions below, `next` is when the next uop is delivered. They return its new value. */

/* Restarts fetch after a misprediction or a BTB miss. */
tick_t frontend_redirect(frontend *self, tick_t next, block_event event, cycle_t resolved);
/* The same after a flush that no branch caused. */
static inline tick_t frontend_flush(frontend *self, cycle_t cycle) {
    return frontend_redirect(self, 0, REACHED_BY_MISPREDICTION | BLOCK_SKIPS_DECODERS, cycle);
}
/* Delays a block for its misses in the L1I and the ITLB. */
tick_t frontend_wait_for_code(frontend *self, tick_t next, const core_block *block,
                              delivery_path path, miss_timer *misses, cpi_accounts *cpi_stack);

/* Moves fetch on to a block. `resolved` is when the branch before it executed. */
ALWAYS_INLINE tick_t frontend_enter_block(frontend *self, tick_t next, block_event event,
                                          tick_t dispatch, cycle_t resolved,
                                          cpi_accounts *cpi_stack) {
    const block_transition *transition = self->last = &self->last->next[event & TRANSITION_EVENTS];
    /* Fetch is at most `lead` ahead of dispatch, as it stalls when the uop queue is full. */
    next =
        (max_u64(next + self->lead, dispatch) - self->lead + transition->delay) & transition->mask;
    if (UNLIKELY((event & BLOCK_REACHED_MASK) >= REACHED_BY_BTB_MISS)) {
        next = frontend_redirect(self, next, event, resolved);
        cpi_charge_stall(cpi_stack, cycle_of(next), TAKT_CAUSE_BRANCHES);
        cpi_stack->starvation = 0;
    }
    return self->started[++self->block_number % MAX_FETCH_QUEUE] = next;
}

/* Where the current block's uops come from. */
ALWAYS_INLINE delivery_path frontend_path(const frontend *self) {
    return self->last->path;
}

/* Returns when `op` is delivered, and moves `next` on by the gap that delivery.h planned. */
ALWAYS_INLINE tick_t frontend_deliver(tick_t *next, const uop *op, delivery_path path) {
    tick_t delivered = start_of_cycle(*next);
    *next += op->delivery[path];
    return delivered;
}

#endif
