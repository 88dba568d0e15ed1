/* The core's state, and one uop's way through the pipeline. Only the core's own files see it. */
#ifndef TAKT_ENGINE_CORE_STEP_H
#define TAKT_ENGINE_CORE_STEP_H

#include <limits.h>
#include <string.h>

#include "engine/core/core.h"
#include "engine/core/frontend.h"
#include "engine/core/load_store.h"
#include "engine/core/window.h"

/* `step` is compiled once for each kind of uop and each mode. GENERAL adds what few
 * machines and few blocks need. A quick mode is free of that, and is the scheduler's lane shift. */
typedef enum { GENERAL, QUICK_8_PORTS = BYTE_LANES, QUICK_16_PORTS = DOUBLE_BYTE_LANES } step_mode;

/* Where the in-order stages stand. Every uop moves them, so the quick path works on a copy that the
 * compiler can keep in registers: its address must reach no function that is not inlined. */
typedef struct {
    tick_t fetch; /* when the next uop is delivered */
    window window;
    accounts books;
    const access_event *next_access;
    cycle_t last_completed; /* at a block's end, its branch */
} flow;

struct core {
    cycle_t ready[REG_COUNT]; /* when each register's latest value can be used */
    flow flow;
    load_store_unit lsu;
    scheduler scheduler;
    frontend frontend;
    bool stack_is_ahead;
    step_mode mode; /* the machine's, for common blocks */

    miss_timer misses;
    uop_observer *observer;
    void *observer_context;
    uop_times times;
    /* Only for stepwise.h: */
    delivery_path path;
    tick_t unstarved;
    window_place guest;
    core_counts stepped; /* its ticks are when the steps began */

    tick_t uncounted[TAKT_CAUSE_COUNT];
    arena storage;
};

typedef enum { RENAMES, COMPUTES, LOADS, LOADS_AND_COMPUTES, STORES } uop_kind;

ALWAYS_INLINE bool loads(uop_kind kind) {
    return kind == LOADS || kind == LOADS_AND_COMPUTES;
}

ALWAYS_INLINE bool stores(uop_kind kind) {
    return kind == STORES;
}

ALWAYS_INLINE bool takes_port(uop_kind kind) {
    return kind != RENAMES && kind != LOADS;
}

typedef struct {
    window_place place;
    cycle_t cycle;
} dispatched_uop;

ALWAYS_INLINE dispatched_uop dispatch(core *self, flow *at, const uop *op, tick_t delivered,
                                      uop_kind kind) {
    window *rename = &at->window;
    if (stores(kind)) {
        accounts_stall(&at->books, lsu_store_room(&self->lsu), TAKT_CAUSE_STORES);
        delivered = max_u64(delivered, ticks_of(lsu_store_room(&self->lsu)));
    }
    window_place place = window_admit(rename, op, delivered, loads(kind));
    scheduler_admit(&self->scheduler, &rename->dispatch,
                    (loads(kind) || stores(kind)) + takes_port(kind));
    cycle_t cycle = cycle_of(rename->dispatch);
    rename->dispatch += rename->dispatch_step;
    return (dispatched_uop){place, cycle};
}

ALWAYS_INLINE cycle_t issue(core *self, port_set ports, cycle_t ready, unsigned busy,
                            step_mode mode) {
    return mode == GENERAL ? scheduler_claim_generally(&self->scheduler, ports, ready, busy)
                           : scheduler_claim(&self->scheduler, ports, ready, mode);
}

ALWAYS_INLINE cycle_t address_ready(const core *self, const uop *op, cycle_t dispatched) {
    return max_u64(max_u64(self->ready[op->address[0]], self->ready[op->address[1]]), dispatched);
}

ALWAYS_INLINE cycle_t operands_ready(const core *self, const uop *op, cycle_t ready,
                                     uop_kind kind) {
    const uint8_t *sources = op->sources;
    uint32_t unread;
    memcpy(&unread, sources, sizeof unread);
    /* Few uops have more sources than is usual for their kind. */
    unsigned usual = kind == LOADS ? 0 : kind == RENAMES || kind == STORES ? 1 : 2;
    for (unsigned i = 0; i < usual; i++) ready = max_u64(ready, self->ready[sources[i]]);
    if (LIKELY(!(unread & UINT32_MAX << usual * CHAR_BIT))) return ready;
#pragma GCC unroll 4
    for (unsigned i = usual; i < LATE_SOURCE; i++) ready = max_u64(ready, self->ready[sources[i]]);
    return max_u64(ready + op->late, self->ready[sources[LATE_SOURCE]]) - op->late;
}

ALWAYS_INLINE cycle_t issue_address(core *self, const uop *op, cycle_t ready, step_mode mode) {
    cycle_t issued = issue(self, op->memory_ports, ready, 1, mode);
    if (mode == GENERAL) {
        self->times.memory_issued = issued;
        self->times.memory_port = self->scheduler.last_port;
    }
    return issued;
}

ALWAYS_INLINE uint64_t pointer_key(const core *self, const uop *op) {
    return renaming_key(op, self->ready[op->address[0]], self->ready[op->address[1]]);
}

typedef struct {
    cycle_t done;
    bool waited_for_port;
} timed_load;

ALWAYS_INLINE timed_load load(core *self, flow *at, const uop *op, cycle_t dispatched,
                              step_mode mode) {
    cycle_t ready = max_u64(address_ready(self, op, dispatched), self->lsu.load_barrier);
    cycle_t issued = issue_address(self, op, ready, mode);
    if (mode == GENERAL && (op->flags & UOP_WIDE))
        scheduler_claim_again(&self->scheduler, op->memory_ports, issued);
    access_event event = *at->next_access++;
    cycle_t done =
        lsu_load(&self->lsu, op, event, issued, &self->misses, &self->scheduler, &at->books);
    if (op->flags & UOP_RENAMES_MEMORY)
        done = lsu_rename_load(&self->lsu, event, pointer_key(self, op), dispatched, done);
    return (timed_load){done, issued != ready};
}

/* Returns when a uop that orders others may start. */
ALWAYS_INLINE cycle_t wait_for_order(core *self, flow *at, const uop *op, cycle_t dispatched) {
    if (op->flags & UOP_FENCES) {
        lsu_fence(&self->lsu);
        dispatched = max_u64(dispatched, self->lsu.load_barrier);
    }
    if (op->flags & UOP_SERIALIZES) dispatched = max_u64(dispatched, cycle_from(at->window.retire));
    accounts_stall(&at->books, dispatched, TAKT_CAUSE_SERIALIZATION);
    return dispatched;
}

ALWAYS_INLINE cycle_t finish_generally(core *self, flow *at, const uop *op, cycle_t issued,
                                       cycle_t completed) {
    if ((op->flags & UOP_WIDE) && (op->flags & UOP_STORES))
        completed = max_u64(completed, scheduler_claim_again(&self->scheduler, op->ports, issued));
    bool has_result = op->file != FILE_NONE && (op->ports || (op->flags & UOP_LOADS));
    if (has_result) completed = scheduler_write_back(&self->scheduler, completed);
    if (op->flags & UOP_SERIALIZES) {
        accounts_stall(&at->books, completed, TAKT_CAUSE_SERIALIZATION);
        at->window.dispatch = max_u64(at->window.dispatch, ticks_of(completed));
    }
    return completed;
}

ALWAYS_INLINE takt_cause cause_of_wait(uop_kind kind, timed_load loaded, cycle_t ready,
                                       cycle_t issued) {
    if (issued != ready) return TAKT_CAUSE_PORTS;
    if (!loads(kind) || loaded.done != ready) return TAKT_CAUSE_DEPENDENCES;
    return loaded.waited_for_port ? TAKT_CAUSE_PORTS : TAKT_CAUSE_L1D;
}

/* Returns when the uop completes. */
ALWAYS_INLINE cycle_t step(core *self, flow *at, const uop *op, delivery_path path, uop_kind kind,
                           step_mode mode) {
    tick_t delivered = frontend_deliver(&at->fetch, op, path);
    dispatched_uop dispatched = dispatch(self, at, op, delivered, kind);
    cycle_t start = mode == GENERAL && (op->flags & (UOP_FENCES | UOP_SERIALIZES))
                        ? wait_for_order(self, at, op, dispatched.cycle)
                        : dispatched.cycle;

    timed_load loaded = loads(kind) ? load(self, at, op, start, mode) : (timed_load){0};
    cycle_t addressed =
        stores(kind) ? issue_address(self, op, address_ready(self, op, start), mode) : 0;
    if (stores(kind)) lsu_know_address(&self->lsu, addressed + 1);
    cycle_t ready = operands_ready(self, op, loads(kind) ? loaded.done : start, kind);
    if (stores(kind) && (op->flags & UOP_RENAMES_MEMORY))
        lsu_rename_store(&self->lsu, pointer_key(self, op), ready);
    cycle_t issued = takes_port(kind) ? issue(self, op->ports, ready, op->busy, mode) : ready;
    if (mode == GENERAL) self->times.port = takes_port(kind) ? self->scheduler.last_port : 0;

    cycle_t completed = stores(kind) ? max_u64(issued, addressed) + 1 : issued + op->latency;
    if (mode == GENERAL) completed = finish_generally(self, at, op, issued, completed);
#pragma GCC unroll 4
    for (unsigned i = 0; i < UOP_RESULTS; i++)
        if (!stores(kind)) self->ready[op->results[i]] = completed;

    tick_t released =
        window_retire(&at->window, dispatched.place, ticks_of(completed), loads(kind));
    if (stores(kind))
        lsu_write(&self->lsu, *at->next_access++, completed - 1, cycle_of(released), &self->misses);
    if (UNLIKELY(ticks_of(completed) > at->books.position))
        accounts_wait(&at->books, ticks_of(completed), cause_of_wait(kind, loaded, ready, issued));
    at->books.position += at->books.step;

    if (mode != GENERAL || !self->observer) return completed;
    uop_times *times = &self->times;
    times->delivered = cycle_of(delivered);
    times->dispatched = dispatched.cycle;
    times->loaded = loaded.done;
    if (loads(kind))
        times->memory_issued = min_u64(times->memory_issued, loaded.done); /* if renamed */
    times->written = stores(kind) ? lsu_store_before(&self->lsu, 1)->written : 0;
    times->ready = ready;
    times->issued = issued;
    times->completed = completed;
    times->retired = cycle_of(released) - 1;
    times->cause = at->books.last_stall == TAKT_CAUSE_BASE
                       ? cause_of_wait(kind, loaded, ready, issued)
                       : at->books.last_stall;
    return completed;
}

ALWAYS_INLINE cycle_t step_by_kind(core *self, flow *at, const uop *op, delivery_path path,
                                   step_mode mode) {
    if (!(op->flags & (UOP_LOADS | UOP_STORES)))
        return op->ports ? step(self, at, op, path, COMPUTES, mode)
                         : step(self, at, op, path, RENAMES, mode);
    if (op->flags & UOP_STORES) return step(self, at, op, path, STORES, mode);
    return op->ports ? step(self, at, op, path, LOADS_AND_COMPUTES, mode)
                     : step(self, at, op, path, LOADS, mode);
}

ALWAYS_INLINE delivery_path path_of(block_event event) {
    return event & BLOCK_IS_DECODED ? FROM_UOP_CACHE : FROM_DECODERS;
}

/* Returns when the block's first uop would dispatch if the front end kept up. */
ALWAYS_INLINE tick_t begin_block(core *self, flow *at, const core_block *block, block_event event,
                                 tick_t *causes) {
    accounts *books = &at->books;
    frontend *fetch = &self->frontend;
    /* Until `causes` changes, a misprediction is charged to the block with the branch. */
    at->fetch =
        frontend_reach(fetch, at->fetch, event, at->window.dispatch, at->last_completed, books);
    books->causes = causes;
    tick_t unstarved = at->window.dispatch;
    if (UNLIKELY(event & (BLOCK_HAS_TRANSFERS | REACHED_BY_BTB_MISS))) {
        if (event & BLOCK_HAS_TRANSFERS) {
            accounts lent = accounts_lend(books);
            at->fetch = frontend_wait_for_code(fetch, at->fetch, block, path_of(event),
                                               &self->misses, &lent);
            accounts_take_back(books, &lent);
        }
        unstarved = max_u64(unstarved, at->fetch);
    }
    return unstarved;
}

/* `unstarved` is the same for the uop after its last. */
ALWAYS_INLINE void end_block(flow *at, tick_t unstarved) {
    accounts *books = &at->books;
    bool is_starved = at->fetch + TICKS_PER_CYCLE >= at->window.dispatch;
    tick_t starvation = books->starvation + max_u64(at->window.dispatch, unstarved) - unstarved;
    books->starvation = is_starved ? starvation : 0;
}

#endif
