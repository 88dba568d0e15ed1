#include "engine/core/misses.h"

enum { BUS_HORIZON = 1024 };

void misses_init(miss_timer *self, const takt_machine *machine, arena *memory) {
    self->machine = machine;
    uint32_t last_line = 0;
    for (cache_level level = 0; level < CACHE_LEVELS; level++) {
        timed_cache *cache = &self->caches[level];
        const cache_config *config = cache->config = &machine->caches[level];
        if (config->size == 0) continue;
        size_t slots = config->size / config->line + 1; /* one more for accesses to no line */
        cache->arrivals = arena_array(memory, cycle_t, slots);
        cache->fills = arena_array(memory, line_fill, slots);
        pool_init(&cache->mshrs, config->mshrs, memory);
        if (level >= LEVEL_L2)
            timetable_init(&cache->bus, ticks_of(last_line) / config->bandwidth, BUS_HORIZON,
                           memory);
        last_line = config->line;
    }
    pool_init(&self->walkers, machine->pages.walkers, memory);
    dram_init(&self->memory, &machine->dram, last_line, memory);
}

/* When a line arrives, and from which level. It is small enough to be returned in registers. */
typedef struct {
    cycle_t done;
    unsigned source;
} line_arrival;

/* An MSHR hit: the tags say that the line is here, but it is still on its way. The access becomes
 * one more target of that miss. */
static line_arrival merge_with_miss(timed_cache *cache, uint32_t slot, cycle_t start,
                                    line_arrival hit) {
    line_fill *fill = &cache->fills[slot];
    /* An older access may have issued later than this one, which would then have caused the miss
     * itself. So it never waits longer than the miss took. */
    cycle_t arrival = min_u64(cache->arrivals[slot], start + fill->duration);
    if (arrival <= hit.done) return hit;
    if (fill->targets < cache->config->mshr_targets)
        fill->targets++;
    else if (cache->config->mshr_targets != 0)
        cache->blocked_until = max_u64(cache->blocked_until, arrival);
    return (line_arrival){arrival, fill->source};
}

ALWAYS_INLINE line_arrival time_hit(miss_timer *self, const transfer *line, cycle_t start) {
    if (line->found == LEVEL_DRAM)
        return (line_arrival){dram_read(&self->memory, line->address, start), LEVEL_DRAM};
    timed_cache *cache = &self->caches[line->found];
    uint32_t slot = line->slots[line->found];
    line_arrival hit = {start + cache->config->latency, line->found};
    return cache->arrivals[slot] > hit.done ? merge_with_miss(cache, slot, start, hit) : hit;
}

static line_arrival time_miss(miss_timer *self, const transfer *line, unsigned level,
                              cycle_t start);

ALWAYS_INLINE line_arrival time_request(miss_timer *self, const transfer *line, unsigned level,
                                        cycle_t start) {
    return level == line->found ? time_hit(self, line, start) : time_miss(self, line, level, start);
}

/* Holds an MSHR of `level` while the next level serves the request, and then takes that level's
 * bus for the line. Each level's latency runs from load to use, so only the one that hits counts.
 */
static line_arrival time_miss(miss_timer *self, const transfer *line, unsigned level,
                              cycle_t start) {
    timed_cache *cache = &self->caches[level];
    unsigned next = level_after(level, self->machine->caches[LEVEL_L3].size != 0);
    cycle_t asked = start;
    start = max_u64(start, cache->blocked_until);
    uint32_t mshr = pool_take(&cache->mshrs, &start);
    line_arrival found = time_request(self, line, next, start);
    if (next != LEVEL_DRAM) found.done = timetable_reserve(&self->caches[next].bus, found.done);
    cache->arrivals[line->slots[level]] = pool_release(&cache->mshrs, mshr, found.done);
    cache->fills[line->slots[level]] =
        (line_fill){min_u64(found.done - asked, UINT16_MAX), found.source, 1};
    return found;
}

static cycle_t time_write(miss_timer *self, const transfer *line, cycle_t start) {
    return line->found == LEVEL_DRAM ? dram_write(&self->memory, line->address, start)
                                     : timetable_reserve(&self->caches[line->found].bus, start);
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
        /* Any write-backs that this load caused were logged earlier, so the walk comes next. */
        end = time_request(self, line, line->first, end).done;
        line = self->next++;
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

const transfer *misses_time_next(miss_timer *self, miss_outcome *outcome) {
    const transfer *line = self->next++;
    switch (line->kind) {
    case TRANSFER_STLB_HIT: outcome->translated += self->machine->stlb.latency; break;
    case TRANSFER_WALK:
    case TRANSFER_PAGE_ENTRY:
        outcome->translated = time_page_walk(self, line, outcome->translated);
        break;
    case TRANSFER_DEMAND:
        outcome->translated = wait_for_walk(self, line, outcome->translated);
        delay_outcome(outcome, time_request(self, line, line->first, outcome->translated));
        break;
    case TRANSFER_PREFETCH: time_request(self, line, line->first, outcome->translated); break;
    case TRANSFER_WRITE_BACK: time_write(self, line, outcome->translated); break;
    default:
        delay_outcome(outcome, (line_arrival){.done = time_write(self, line, outcome->translated) +
                                                      self->caches[LEVEL_L1D].config->latency,
                                              .source = line->found});
    }
    return self->next - 1;
}

miss_outcome misses_time_access(miss_timer *self, access_event event, cycle_t start) {
    timed_cache *l1d = &self->caches[LEVEL_L1D];
    uint32_t slot = access_slot(event);
    cycle_t earlier_arrival = l1d->arrivals[slot];
    miss_outcome outcome = {.translated = start, .source = LEVEL_L1D};
    if (event & ACCESS_HAS_TRANSFERS)
        while (!misses_time_next(self, &outcome)->is_last) continue;
    outcome.done = max_u64(outcome.done, outcome.translated + l1d->config->latency);
    /* If the line's arrival time is unchanged, any miss in flight belongs to another access. */
    if (l1d->arrivals[slot] == earlier_arrival && earlier_arrival > outcome.done)
        delay_outcome(&outcome, merge_with_miss(l1d, slot, outcome.translated,
                                                (line_arrival){outcome.done, outcome.source}));
    return outcome;
}
