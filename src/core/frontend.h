/* When each uop reaches dispatch. Times here include the pipeline's depth, so that the depth shows
 * only when the pipeline is refilled. */
#ifndef TAKT_CORE_FRONTEND_H
#define TAKT_CORE_FRONTEND_H

#include "core/accounts.h"
#include "core/block.h"
#include "core/misses.h"

enum { FETCH_HISTORY = 256 /* the largest frontend.fetch_queue */ };

typedef struct {
    tick_t next; /* when the next uop is delivered */
    tick_t lead; /* how far a full uop queue lets it run ahead of dispatch */
    /* By whether the block is decoded already, and whether the last one was. */
    uint32_t switch_cycles[2][2];
    bool was_decoded, crosses_taken;
    uint32_t taken_bubbles;

    uint64_t block_number, redirected_block;
    cycle_t redirected;
    const takt_machine *machine;
    cycle_t started[FETCH_HISTORY]; /* by block number */
} frontend;

void frontend_init(frontend *self, const takt_machine *machine);
void frontend_redirect(frontend *self, block_event event, cycle_t resolved);
void frontend_wait_for_code(frontend *self, const core_block *block, delivery_path path,
                            miss_timer *misses, accounts *books);

/* Moves fetch on to a block. `resolved` is when the branch before it executed. */
ALWAYS_INLINE void frontend_reach(frontend *self, block_event event, tick_t dispatch,
                                  cycle_t resolved, accounts *books) {
    bool is_decoded = event & BLOCK_IS_DECODED;
    tick_t next = max_u64(self->next + self->lead, dispatch) - self->lead;
    bool ends_cycle =
        ((event & (BLOCK_REACHED | BLOCK_LOOPS)) == REACHED_BY_BRANCH) & !self->crosses_taken;
    next = ends_cycle ? ticks_of(cycle_from(next) + self->taken_bubbles) : next;
    self->next = next + ticks_of(self->switch_cycles[is_decoded][self->was_decoded]);
    self->was_decoded = is_decoded;
    if (UNLIKELY((event & BLOCK_REACHED) >= REACHED_BY_BTB_MISS)) {
        frontend_redirect(self, event, resolved);
        accounts_stall(books, cycle_of(self->next), TAKT_CAUSE_BRANCHES);
        books->starvation = 0;
    }
    self->started[++self->block_number % FETCH_HISTORY] = cycle_of(self->next);
}

ALWAYS_INLINE cycle_t frontend_deliver(frontend *self, const uop *op, delivery_path path) {
    cycle_t delivered = cycle_of(self->next);
    self->next += op->delivery[path];
    return delivered;
}

#endif
