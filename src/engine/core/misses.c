#include "engine/core/misses.h"

enum { BUS_REACH = 1024 };

void misses_init(miss_timer *self, const takt_machine *machine, arena *memory) {
    self->machine = machine;
    uint32_t last_line = 0;
    for (cache_level level = 0; level < CACHE_LEVELS; level++) {
        timed_cache *cache = &self->caches[level];
        const cache_config *config = cache->config = &machine->caches[level];
        if (config->size == 0) continue;
        size_t slots = config->size / config->line + 1; /* the last is for no line at all */
        cache->arrivals = arena_array(memory, cycle_t, slots);
        cache->fills = arena_array(memory, line_fill, slots);
        pool_init(&cache->mshrs, config->mshrs, memory);
        if (level >= LEVEL_L2)
            timetable_init(&cache->bus, ticks_of(last_line) / config->bandwidth, BUS_REACH, memory);
        last_line = config->line;
    }
    pool_init(&self->walkers, machine->pages.walkers, memory);
    dram_init(&self->memory, &machine->dram, last_line, memory);
}

/* Small enough to be returned in registers. */
typedef struct {
    cycle_t done;
    unsigned source;
} line_arrival;

/* A hit on a line that is still on its way: the access joins that miss. */
static line_arrival join_fill(timed_cache *cache, uint32_t slot, cycle_t start, line_arrival hit) {
    line_fill *fill = &cache->fills[slot];
    /* If an older access asked for the line only later, this one would have been the miss. */
    cycle_t arrival = min_u64(cache->arrivals[slot], start + fill->duration);
    if (arrival <= hit.done) return hit;
    if (fill->targets < cache->config->mshr_targets)
        fill->targets++;
    else if (cache->config->mshr_targets != 0)
        cache->blocked_until = max_u64(cache->blocked_until, arrival);
    return (line_arrival){arrival, fill->source};
}

ALWAYS_INLINE line_arrival read_level(miss_timer *self, const transfer *line, cycle_t start) {
    if (line->found == LEVEL_DRAM)
        return (line_arrival){dram_read(&self->memory, line->address, start), LEVEL_DRAM};
    timed_cache *cache = &self->caches[line->found];
    uint32_t slot = line->slots[line->found];
    line_arrival hit = {start + cache->config->latency, line->found};
    return cache->arrivals[slot] > hit.done ? join_fill(cache, slot, start, hit) : hit;
}

static line_arrival miss_in(miss_timer *self, const transfer *line, unsigned level, cycle_t start);

ALWAYS_INLINE line_arrival move_line(miss_timer *self, const transfer *line, unsigned level,
                                     cycle_t start) {
    return level == line->found ? read_level(self, line, start) : miss_in(self, line, level, start);
}

/* Takes an MSHR in each level that misses, and the bus of each level that passes the line on. */
static line_arrival miss_in(miss_timer *self, const transfer *line, unsigned level, cycle_t start) {
    timed_cache *cache = &self->caches[level];
    unsigned next = level_after(level, self->machine->caches[LEVEL_L3].size != 0);
    cycle_t asked = start;
    start = max_u64(start, cache->blocked_until);
    uint32_t mshr = pool_take(&cache->mshrs, &start);
    line_arrival found = move_line(self, line, next, start);
    if (next != LEVEL_DRAM) found.done = timetable_book(&self->caches[next].bus, found.done);
    cache->arrivals[line->slots[level]] = pool_release(&cache->mshrs, mshr, found.done);
    cache->fills[line->slots[level]] =
        (line_fill){min_u64(found.done - asked, UINT16_MAX), found.source, 1};
    return found;
}

static cycle_t write_line(miss_timer *self, const transfer *line, cycle_t start) {
    return line->found == LEVEL_DRAM ? dram_write(&self->memory, line->address, start)
                                     : timetable_book(&self->caches[line->found].bus, start);
}

static uint64_t page_of(const miss_timer *self, const transfer *line) {
    return line->address >> __builtin_ctz(self->machine->pages.size);
}

/* `line` is the walk, or the page-table entry's load that comes just before it. */
static cycle_t walk(miss_timer *self, const transfer *line, cycle_t asked) {
    cycle_t start = asked;
    uint32_t walker = pool_take(&self->walkers, &start);
    cycle_t end = start + self->machine->pages.walk_latency;
    if (line->kind == TRANSFER_PAGE_ENTRY) {
        /* Write-backs that the entry's load caused come before it in the log, never between. */
        end = move_line(self, line, line->first, end).done;
        line = self->next++;
    }
    uint64_t page = page_of(self, line);
    self->walks[page % RECENT_WALKS].page = page;
    self->walks[page % RECENT_WALKS].started = asked;
    return self->walks[page % RECENT_WALKS].ended = pool_release(&self->walkers, walker, end);
}

/* History has the page in the TLB from the moment that its walk starts. */
static cycle_t wait_for_walk(const miss_timer *self, const transfer *line, cycle_t start) {
    uint64_t page = page_of(self, line);
    if (self->walks[page % RECENT_WALKS].page != page) return start;
    cycle_t started = self->walks[page % RECENT_WALKS].started,
            ended = self->walks[page % RECENT_WALKS].ended;
    return max_u64(start, min_u64(ended, start + (ended - started)));
}

static void hold_up(miss_outcome *outcome, line_arrival by) {
    if (by.done <= outcome->done) return;
    outcome->done = by.done;
    outcome->source = by.source;
}

const transfer *misses_time_next(miss_timer *self, miss_outcome *outcome) {
    const transfer *line = self->next++;
    switch (line->kind) {
    case TRANSFER_STLB_HIT: outcome->translated += self->machine->stlb.latency; break;
    case TRANSFER_WALK:
    case TRANSFER_PAGE_ENTRY: outcome->translated = walk(self, line, outcome->translated); break;
    case TRANSFER_DEMAND:
        outcome->translated = wait_for_walk(self, line, outcome->translated);
        hold_up(outcome, move_line(self, line, line->first, outcome->translated));
        break;
    case TRANSFER_PREFETCH: move_line(self, line, line->first, outcome->translated); break;
    case TRANSFER_WRITE_BACK: write_line(self, line, outcome->translated); break;
    default:
        hold_up(outcome, (line_arrival){.done = write_line(self, line, outcome->translated) +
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
    /* If the arrival is new, the miss was this access's own. */
    if (l1d->arrivals[slot] == earlier_arrival && earlier_arrival > outcome.done)
        hold_up(&outcome, join_fill(l1d, slot, outcome.translated,
                                    (line_arrival){outcome.done, outcome.source}));
    return outcome;
}
