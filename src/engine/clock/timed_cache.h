/* The timing of one cache: its misses in flight, and when each of its lines arrives. */
#ifndef TAKT_ENGINE_CLOCK_TIMED_CACHE_H
#define TAKT_ENGINE_CLOCK_TIMED_CACHE_H

#include "engine/clock/resources.h"
#include "engine/history/events.h"
#include "takt/results.h"

/* When a line arrives, and from which level. It is small enough to be returned in registers. */
typedef struct {
    cycle_t done;
    unsigned source;
} line_arrival;

/* A line that was asked for at `start` has then waited for a bus of `level` until `passed`. If that
 * was most of its time, the level is to blame, wherever the line came from. */
ALWAYS_INLINE line_arrival after_bus(line_arrival found, cycle_t start, cycle_t passed,
                                     unsigned level) {
    bool is_to_blame = passed > found.done && passed - found.done > found.done - start;
    return (line_arrival){passed, is_to_blame ? level : found.source};
}

/* Between a cache and the level nearer the core. */
typedef struct {
    timetable reads, own_writes;
    cycle_t victim_left; /* by `own_writes`; the line that takes its place cannot come sooner */
} cache_bus;

static inline tick_t line_interval(uint32_t line, uint32_t bandwidth) {
    return bandwidth ? ticks_of(line) / bandwidth : 0;
}

static inline void cache_bus_init(cache_bus *self, const cache_config *config, uint32_t line,
                                  arena *memory) {
    timetable_init(&self->reads, line_interval(line, config->bandwidth), BUS_HORIZON, memory);
    timetable_init(&self->own_writes, line_interval(line, config->write_bandwidth), BUS_HORIZON,
                   memory);
}

static inline cycle_t cache_bus_write(cache_bus *self, cycle_t start) {
    if (!self->own_writes.interval) return timetable_reserve(&self->reads, start);
    return self->victim_left = timetable_reserve(&self->own_writes, start);
}

ALWAYS_INLINE cycle_t cache_bus_read(cache_bus *self, cycle_t start) {
    start = max_u64(start, self->victim_left);
    self->victim_left = 0;
    return timetable_reserve(&self->reads, start);
}

/* The miss that last filled a slot. */
typedef struct {
    uint16_t duration;
    uint8_t source : 7;   /* the level that had the line */
    bool is_prefetch : 1; /* and no demand access has waited for it */
    uint8_t targets;      /* accesses that have waited for it */
} line_fill;

typedef struct {
    cycle_t *arrivals; /* by slot: when its line can be used */
    line_fill *fills;  /* by slot */
    entry_pool mshrs, prefetch_queue;
    cycle_t blocked_until; /* an MSHR ran out of targets, so no miss starts before this cycle */
    const cache_config *config;
    uint32_t no_slot; /* one past the last, for an access to no line */
} timed_cache;

static inline void timed_cache_init(timed_cache *self, const cache_config *config, arena *memory) {
    size_t slots = no_slot_in(config) + 1;
    *self = (timed_cache){.arrivals = arena_array(memory, cycle_t, slots),
                          .fills = arena_array(memory, line_fill, slots),
                          .config = config,
                          .no_slot = slots - 1};
    pool_init(&self->mshrs, config->mshrs, memory);
    pool_init(&self->prefetch_queue, max_u64(config->prefetch_queue, 1), memory);
}

static inline bool is_in_flight(const timed_cache *self, const transfer *line, unsigned level,
                                cycle_t start) {
    return line->found == level &&
           self->arrivals[line->slots[level]] > start + self->config->latency;
}

/* An MSHR hit: the tags say that the line is here, but it is still on its way. The access becomes
 * one more target of that miss. `counts` is NULL unless it is a demand access. */
static inline line_arrival merge_with_miss(timed_cache *self, uint32_t slot, cycle_t start,
                                           line_arrival hit, takt_prefetch_counts *counts) {
    line_fill *fill = &self->fills[slot];
    /* An older access may have issued later than this one, which would then have caused the miss
     * itself. So it never waits longer than the miss took. */
    cycle_t arrival = min_u64(self->arrivals[slot], start + fill->duration);
    if (arrival <= hit.done) return hit;
    if (counts) counts->late += fill->is_prefetch;
    if (counts) fill->is_prefetch = false;
    if (fill->targets < self->config->mshr_targets)
        fill->targets++;
    else if (self->config->mshr_targets != 0)
        self->blocked_until = max_u64(self->blocked_until, arrival);
    return (line_arrival){arrival, fill->source};
}

/* Returns an MSHR for finish_miss, and delays `*start` until it is free. */
ALWAYS_INLINE uint32_t start_miss(timed_cache *self, cycle_t *start) {
    *start = max_u64(*start, self->blocked_until);
    return pool_take(&self->mshrs, start);
}

ALWAYS_INLINE void finish_miss(timed_cache *self, uint32_t mshr, const transfer *line,
                               unsigned level, cycle_t asked, line_arrival found) {
    uint32_t slot = line->slots[level];
    pool_release(&self->mshrs, mshr, found.done);
    if (slot == self->no_slot) return;
    self->arrivals[slot] = found.done;
    self->fills[slot] = (line_fill){min_u64(found.done - asked, UINT16_MAX), found.source,
                                    line->kind == TRANSFER_PREFETCH && line->first == level, 1};
}

/* A prefetch that finds no free MSHR waits in a queue. False if that is full too. */
ALWAYS_INLINE bool admit_prefetch(timed_cache *self, cycle_t start) {
    cycle_t granted = pool_free_from(&self->mshrs, max_u64(start, self->blocked_until));
    if (granted == start || self->config->prefetch_queue == 0) return true;
    if (pool_free_from(&self->prefetch_queue, start) > start) return false;
    pool_release(&self->prefetch_queue, pool_take(&self->prefetch_queue, &start), granted);
    return true;
}

#endif
