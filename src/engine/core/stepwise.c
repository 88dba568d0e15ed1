#include "engine/core/stepwise.h"

#include "engine/core/step.h"

void core_begin_steps(core *self) {
    self->stepped = (core_counts){.ticks = self->flow.window.retire};
    self->misses.memory.counts = (dram_counts){0};
}

core_counts core_end_steps(core *self) {
    return (core_counts){self->flow.window.retire - self->stepped.ticks, self->stepped.uops,
                         self->misses.memory.counts};
}

cycle_t *core_registers(core *self) {
    return self->ready;
}

void core_enter_block(core *self, const core_block *block, block_event event,
                      const transfer *transfers) {
    end_block(&self->flow, self->unstarved);
    self->misses.next = transfers;
    self->path = path_of(event);
    self->unstarved = begin_block(self, &self->flow, block, event, block->causes);
}

ALWAYS_INLINE void count_slot(core *self) {
    self->flow.books.causes[TAKT_CAUSE_BASE] += self->flow.books.step;
    self->unstarved += self->flow.window.dispatch_step;
    self->stepped.uops++;
}

FOR_EACH_HOST cycle_t core_step(core *self, const uop *op, access_event event,
                                const transfer *transfers) {
    self->flow.next_access = &event;
    self->misses.next = transfers;
    count_slot(self);
    self->flow.last_completed =
        UNLIKELY(self->mode == GENERAL || (op->flags & UOP_UNCOMMON))
            ? step_by_kind(self, &self->flow, op, self->path, GENERAL)
        : self->mode == QUICK_8_PORTS
            ? step_by_kind(self, &self->flow, op, self->path, QUICK_8_PORTS)
            : step_by_kind(self, &self->flow, op, self->path, QUICK_16_PORTS);
    self->flow.next_access = NULL;
    return self->flow.last_completed;
}

cycle_t core_offload_dispatch(core *self, unsigned slots) {
    tick_t pace = self->flow.window.dispatch_step;
    const uop slot = {.delivery = {pace, pace}, .results = {REG_DISCARD, REG_DISCARD, REG_DISCARD}};
    self->guest.rob = NULL;
    if (slots == 0) return cycle_of(max_u64(self->flow.window.dispatch, self->flow.fetch));
    for (; slots > 1; slots--) core_step(self, &slot, 0, NULL);
    count_slot(self);
    dispatched_uop last = dispatch(self, &self->flow, &slot,
                                   frontend_deliver(&self->flow.fetch, &slot, self->path), RENAMES);
    self->guest = last.place;
    return last.cycle;
}

void core_offload_retire(core *self, cycle_t completed) {
    accounts *books = &self->flow.books;
    if (ticks_of(completed) > books->position)
        accounts_wait(books, ticks_of(completed), TAKT_CAUSE_DEPENDENCES);
    if (self->guest.rob) {
        window_retire(&self->flow.window, self->guest, ticks_of(completed), false);
        books->position += books->step;
    } else {
        self->flow.window.retire = max_u64(self->flow.window.retire, ticks_of(completed));
    }
}

cycle_t core_offload_issue(core *self, port_set ports, cycle_t ready, unsigned busy) {
    /* The calendar has forgotten the cycles that it has swept. */
    scheduler_admit(&self->scheduler, &self->flow.window.dispatch, 1);
    return issue(self, ports, max_u64(ready, self->scheduler.swept), busy,
                 busy > 1 ? GENERAL : self->mode);
}

cycle_t core_offload_load(core *self, access_event event, const transfer *transfers,
                          cycle_t start) {
    self->misses.next = transfers;
    miss_outcome outcome = misses_time_access(&self->misses, event, start);
    cycle_t hit = outcome.translated + self->lsu.hit_latency;
    if (outcome.done > hit)
        accounts_stall(&self->flow.books, outcome.done, cause_of_level(outcome.source));
    return max_u64(outcome.done, hit);
}

cycle_t core_offload_store(core *self, access_event event, const transfer *transfers,
                           cycle_t start) {
    self->misses.next = transfers;
    start = max_u64(start, lsu_store_room(&self->lsu));
    lsu_write(&self->lsu, event, start, start + 1, &self->misses);
    return start + 1;
}

void core_flush(core *self, cycle_t cycle) {
    tick_t redirected = frontend_redirect(&self->frontend, self->flow.fetch,
                                          REACHED_BY_MISPREDICTION | BLOCK_IS_DECODED, cycle);
    self->flow.fetch = max_u64(self->flow.fetch, redirected);
    accounts_stall(&self->flow.books, cycle, TAKT_CAUSE_DEPENDENCES);
    accounts_stall(&self->flow.books, cycle_of(self->flow.fetch), TAKT_CAUSE_BRANCHES);
}
