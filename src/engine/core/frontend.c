#include "engine/core/frontend.h"

void frontend_init(frontend *self, const takt_machine *machine) {
    self->machine = machine;
    self->lead = machine->frontend.uop_queue * slot_ticks(machine->core.dispatch_width);
    for (unsigned event = 0; event <= TRANSITION_EVENTS; event++) {
        bool ends_cycle =
            (event & (BLOCK_REACHED_MASK | BLOCK_FROM_LOOP_BUFFER)) == REACHED_BY_BRANCH &&
            !machine->frontend.cross_taken;
        block_transition transition = {.mask = UINT64_MAX};
        if (ends_cycle)
            transition = (block_transition){.delay = TICKS_TO_NEXT_CYCLE +
                                                     ticks_of(machine->frontend.taken_bubbles),
                                            .mask = start_of_cycle(UINT64_MAX)};
        if ((event & (BLOCK_FROM_SLOW_BTB | BLOCK_FROM_LOOP_BUFFER)) == BLOCK_FROM_SLOW_BTB)
            transition.delay += ticks_of(machine->branch.slow_btb_bubbles);
        transition.path = event & BLOCK_SKIPS_DECODERS ? FROM_UOP_CACHE : FROM_DECODERS;
        transition.next = self->transitions[transition.path];
        self->transitions[FROM_DECODERS][event] = transition;
        if (machine->uop_cache.uops && !(event & BLOCK_SKIPS_DECODERS))
            transition.delay += ticks_of(machine->uop_cache.switch_penalty);
        self->transitions[FROM_UOP_CACHE][event] = transition;
    }
    self->last = &self->transitions[FROM_DECODERS][REACHED_IN_SEQUENCE];
}

tick_t frontend_redirect(frontend *self, tick_t next, block_event event, cycle_t resolved) {
    const takt_machine *machine = self->machine;
    cycle_t fetch =
        (event & BLOCK_REACHED_MASK) == REACHED_BY_MISPREDICTION
            ? resolved + machine->branch.mispredict_penalty + machine->core.pipeline_depth
            : cycle_from(next) + machine->branch.btb_miss_penalty;
    if (!(event & BLOCK_SKIPS_DECODERS)) fetch += machine->caches[LEVEL_L1I].latency;
    self->redirected = fetch;
    self->redirected_block = self->block_number + 1;
    return ticks_of(fetch);
}

/* Returns when the current block's address was predicted, which is when its misses can start. The
 * predictor runs ahead of fetch by one block each cycle, until the fetch queue is full. */
static cycle_t predicted_at(const frontend *self, tick_t next) {
    uint64_t oldest_queued = self->block_number + 1 - self->machine->frontend.fetch_queue;
    cycle_t unhindered = self->redirected + (self->block_number - self->redirected_block);
    return min_u64(max_u64(cycle_of(self->started[oldest_queued % MAX_FETCH_QUEUE]), unhindered),
                   cycle_of(next));
}

tick_t frontend_wait_for_code(frontend *self, tick_t next, const core_block *block,
                              delivery_path path, miss_timer *misses, cpi_accounts *cpi_stack) {
    tick_t duration = 0;
    for (uint32_t i = 0; i < block->uop_count; i++) duration += block->uops[i].delivery[path];
    uint32_t depth = self->machine->frontend.fetch_queue, lines = 0;
    cycle_t hit_latency = self->machine->caches[LEVEL_L1I].latency, arrivals[MAX_FETCH_QUEUE];
    miss_outcome outcome = misses_begin(misses, predicted_at(self, next), 0);
    for (bool is_last = false; !is_last;) {
        outcome.done = 0;
        const transfer *line = misses_time_next(misses, &outcome);
        is_last = line->is_last;
        bool is_code = line->kind == TRANSFER_DEMAND;
        cycle_t arrival =
            is_code ? max_u64(outcome.done, hit_latency) - hit_latency : outcome.translated;
        /* If a line arrives after its first uop is due, the whole block is delayed by that much. */
        tick_t needed = next + duration * line->code_offset / block->size;
        if (ticks_of(arrival) > needed) {
            next += ticks_of(arrival) - needed;
            cpi_charge_stall(cpi_stack, cycle_of(next),
                             is_code ? TAKT_CAUSE_ICACHE : TAKT_CAUSE_TLB);
        }
        if (!is_code) continue;
        /* Each line of a long block takes an entry of its own in the fetch queue. */
        arrivals[lines++ % depth] = arrival;
        if (lines >= depth)
            outcome.translated = max_u64(outcome.translated, arrivals[lines % depth]);
    }
    return next;
}
