#include "engine/core/misses.h"

#include "engine/core/coherence.h"

void misses_init(miss_timer *self, const takt_machine *machine, arena *memory) {
    self->machine = machine;
    caches_init(&self->caches, machine, memory);
    pool_init(&self->walkers, machine->pages.walkers, memory);
    pool_init(&self->combining_buffers, max_u64(machine->store.combining_buffers, 1), memory);
}

static uint64_t page_of(const miss_timer *self, const transfer *line) {
    return line->address >> __builtin_ctz(self->machine->pages.size);
}

/* Returns when a page walk ends. `line` is a TRANSFER_WALK, or the TRANSFER_PAGE_ENTRY that comes
 * just before one in the log. */
static cycle_t time_page_walk(miss_timer *self, const transfer *line, cycle_t asked) {
    cycle_t start = asked;
    uint32_t walker = pool_take(&self->walkers, &start);
    cycle_t end = start + self->machine->pages.walk_latency;
    if (line->kind == TRANSFER_PAGE_ENTRY) {
        end = caches_read(&self->caches, line, end).done;
        /* Any write-backs that this load caused were logged earlier, so the walk comes next. */
        line = self->next++;
    }
    self->caches.counts->page_faults[line->flags % FAULT_KINDS]++;
    if (line->flags & FAULT_IS_SURE) {
        end += self->machine->core.fault_latency;
        caches_enter_kernel(&self->caches);
    }
    uint64_t page = page_of(self, line);
    self->walks[page % RECENT_WALKS].page = page;
    self->walks[page % RECENT_WALKS].started = asked;
    return self->walks[page % RECENT_WALKS].ended = pool_release(&self->walkers, walker, end);
}

/* The TLB holds a page as soon as its walk starts, because history knows no time. So a later miss
 * to that page must wait here until the walk ends. */
static cycle_t wait_for_walk(const miss_timer *self, const transfer *line, cycle_t start) {
    uint64_t page = page_of(self, line);
    if (self->walks[page % RECENT_WALKS].page != page) return start;
    cycle_t started = self->walks[page % RECENT_WALKS].started,
            ended = self->walks[page % RECENT_WALKS].ended;
    return max_u64(start, min_u64(ended, start + (ended - started)));
}

static void delay_outcome(miss_outcome *outcome, line_arrival by) {
    if (by.done <= outcome->done) return;
    outcome->done = by.done;
    outcome->source = by.source;
}

/* The access goes on as soon as its line is on its way, as after a hit. */
static void delay_until_sent(const miss_timer *self, miss_outcome *outcome, cycle_t sent,
                             unsigned level) {
    delay_outcome(outcome, (line_arrival){sent + self->machine->caches[LEVEL_L1D].latency, level});
}

/* Unlike a prefetcher's request, it is never dropped, and so has to wait for an MSHR. */
static void time_software_prefetch(miss_timer *self, const transfer *line, miss_outcome *outcome) {
    cycle_t sent = outcome->translated = wait_for_walk(self, line, outcome->translated);
    if (line->first < LEVEL_L3 && line->found != line->first)
        sent = pool_free_from(&self->caches.levels[line->first].timing.mshrs, sent);
    delay_until_sent(self, outcome, sent, caches_read(&self->caches, line, sent).source);
}

/* A flush holds a buffer as a non-temporal store does. */
static void time_stream(miss_timer *self, const transfer *line, miss_outcome *outcome) {
    cycle_t sent = outcome->translated;
    uint32_t buffer = pool_take(&self->combining_buffers, &sent);
    cycle_t done = caches_write(&self->caches, line, sent) + self->machine->store.combining_latency;
    pool_release(&self->combining_buffers, buffer, done);
    self->streams_done = max_u64(self->streams_done, done);
    delay_until_sent(self, outcome, sent, LEVEL_DRAM);
}

const transfer *misses_time_next(miss_timer *self, miss_outcome *outcome) {
    const transfer *line = self->next++;
    private_caches *caches = &self->caches;
    if (UNLIKELY(line->flags & TRANSFER_TAKES_NO_TIME)) {
        caches_warm(caches, line, 1, NULL);
        return line;
    }
    switch (line->kind) {
    case TRANSFER_STLB_HIT: outcome->translated += self->machine->stlb.latency; break;
    case TRANSFER_WALK:
    case TRANSFER_PAGE_ENTRY:
        outcome->translated = time_page_walk(self, line, outcome->translated);
        break;
    case TRANSFER_DEMAND:
        outcome->translated = wait_for_walk(self, line, outcome->translated);
        delay_outcome(outcome, caches_read(caches, line, outcome->translated));
        break;
    case TRANSFER_PREFETCH:
        caches_prefetch(caches, line, max_u64(outcome->translated, outcome->prefetch_from));
        break;
    case TRANSFER_SOFTWARE_PREFETCH: time_software_prefetch(self, line, outcome); break;
    case TRANSFER_STREAM:
    case TRANSFER_FLUSH: time_stream(self, line, outcome); break;
    case TRANSFER_WRITE_THROUGH:
        delay_until_sent(self, outcome, caches_write(caches, line, outcome->translated),
                         min_u64(line->found, LEVEL_DRAM));
        break;
    default: caches_write(caches, line, outcome->translated);
    }
    return self->next - 1;
}

/* Whether the access's own transfers bring a new line into this slot of the L1D. */
static bool fills_slot(const transfer *line, uint32_t slot) {
    for (;; line++) {
        if (line->kind == TRANSFER_DEMAND && line->slots[LEVEL_L1D] == slot) return true;
        if (line->is_last) return false;
    }
}

static void finish_coherently(private_caches *caches, uint32_t slot, bool has_missed,
                              miss_outcome *outcome) {
    const private_cache *l1d = &caches->levels[LEVEL_L1D];
    bool writes = caches->wants_ownership;
    caches->wants_ownership = false;
    cycle_t owned =
        writes && !cache_lacks(l1d, slot) ? coherence_own(caches, slot, outcome->translated) : 0;
    delay_outcome(outcome, (line_arrival){owned, LEVEL_PEER});
    if (outcome->source == LEVEL_PEER && (has_missed || owned) &&
        caches->coherence_miss_count < KEPT_COHERENCE_MISSES)
        caches->coherence_misses[caches->coherence_miss_count++] = (coherence_miss){
            slot, min_u64(outcome->done - outcome->translated, UINT32_MAX), writes};
}

miss_outcome misses_time_access(miss_timer *self, access_event event, cycle_t start, bool writes) {
    const timed_cache *l1d = &self->caches.levels[LEVEL_L1D].timing;
    uint32_t slot = access_slot(event);
    bool has_transfers = event & ACCESS_HAS_TRANSFERS;
    const cycle_t first_arrival = l1d->arrivals[slot];
    cycle_t earlier_arrival = first_arrival;
    self->caches.wants_ownership = writes;
    miss_outcome outcome = misses_begin(self, start, cycle_of(self->addresses_known));
    /* The miss of an absent line goes ahead of the prefetches that the access causes. */
    if (UNLIKELY(earlier_arrival == LINE_IS_ABSENT)) {
        if (!has_transfers || !fills_slot(self->next, slot))
            delay_outcome(&outcome, caches_hit(&self->caches, slot, start));
        earlier_arrival = 0;
    }
    while (has_transfers && !misses_time_next(self, &outcome)->is_last) continue;
    outcome.done = max_u64(outcome.done, outcome.translated + l1d->config->latency);
    /* If the line's arrival time is unchanged, any miss in flight belongs to another access. */
    if (l1d->arrivals[slot] == earlier_arrival && earlier_arrival > outcome.done)
        delay_outcome(&outcome, caches_hit(&self->caches, slot, outcome.translated));
    if (UNLIKELY(self->caches.directory))
        finish_coherently(&self->caches, slot, l1d->arrivals[slot] != first_arrival, &outcome);
    return outcome;
}
