#include "core/stepwise.h"

#include "core/step.h"

void core_begin_steps(core *self) {
    self->stepped = (core_counts){.ticks = self->window.retire};
    self->misses.memory.counts = (dram_counts){0};
}

core_counts core_end_steps(core *self) {
    return (core_counts){self->window.retire - self->stepped.ticks, self->stepped.uops,
                         self->misses.memory.counts};
}

cycle_t *core_registers(core *self) {
    return self->ready;
}

void core_reach(core *self, const core_block *block, block_event event, const transfer *transfers) {
    end_block(self, self->unstarved);
    self->misses.next = transfers;
    self->path = path_of(event);
    self->unstarved = begin_block(self, block, event, block->causes);
}

ALWAYS_INLINE void count_slot(core *self) {
    self->books.causes[TAKT_CAUSE_BASE] += self->books.step;
    self->unstarved += self->window.dispatch_step;
    self->stepped.uops++;
}

FOR_EACH_HOST cycle_t core_step(core *self, const uop *op, access_event event,
                                const transfer *transfers) {
    self->next_access = &event;
    self->misses.next = transfers;
    count_slot(self);
    self->last_completed = LIKELY(self->is_simple && !(op->flags & UOP_UNCOMMON))
                               ? step_by_kind(self, op, self->path, false)
                               : step_by_kind(self, op, self->path, true);
    self->next_access = NULL;
    return self->last_completed;
}

cycle_t core_guest_dispatch(core *self, unsigned slots) {
    tick_t pace = self->window.dispatch_step;
    const uop slot = {.delivery = {pace, pace}, .results = {REG_DISCARD, REG_DISCARD, REG_DISCARD}};
    self->guest.rob = NULL;
    if (slots == 0) return cycle_of(max_u64(self->window.dispatch, self->frontend.next));
    for (; slots > 1; slots--) core_step(self, &slot, 0, NULL);
    count_slot(self);
    dispatched_uop last =
        dispatch(self, &slot, frontend_deliver(&self->frontend, &slot, self->path), RENAMES);
    self->guest = last.place;
    return last.cycle;
}

void core_guest_retire(core *self, cycle_t completed) {
    accounts *books = &self->books;
    if (ticks_of(completed) > books->position)
        accounts_wait(books, ticks_of(completed), TAKT_CAUSE_DEPENDENCES);
    if (self->guest.rob) {
        window_retire(&self->window, self->guest, ticks_of(completed), false);
        books->position += books->step;
    } else {
        self->window.retire = max_u64(self->window.retire, ticks_of(completed));
    }
}

cycle_t core_guest_issue(core *self, port_set ports, cycle_t ready, unsigned busy) {
    /* The calendar has forgotten the cycles that it has swept. */
    scheduler_admit(&self->scheduler, &self->window.dispatch, 1);
    return issue(self, ports, max_u64(ready, self->scheduler.swept), busy,
                 !self->is_simple || busy > 1);
}

cycle_t core_guest_load(core *self, access_event event, const transfer *transfers, cycle_t start) {
    self->misses.next = transfers;
    miss_outcome outcome = misses_time_access(&self->misses, event, start);
    cycle_t hit = outcome.translated + self->lsu.hit_latency;
    if (outcome.done > hit)
        accounts_stall(&self->books, outcome.done, cause_of_level(outcome.source));
    return max_u64(outcome.done, hit);
}

cycle_t core_guest_store(core *self, access_event event, const transfer *transfers, cycle_t start) {
    self->misses.next = transfers;
    start = max_u64(start, lsu_store_room(&self->lsu));
    lsu_write(&self->lsu, event, start, start + 1, &self->misses);
    return start + 1;
}

void core_flush(core *self, cycle_t cycle) {
    tick_t before = self->frontend.next;
    frontend_redirect(&self->frontend, REACHED_BY_MISPREDICTION | BLOCK_IS_DECODED, cycle);
    self->frontend.next = max_u64(self->frontend.next, before);
    accounts_stall(&self->books, cycle, TAKT_CAUSE_DEPENDENCES);
    accounts_stall(&self->books, cycle_of(self->frontend.next), TAKT_CAUSE_BRANCHES);
}
