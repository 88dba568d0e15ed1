/* Two answers to "when is one free?", for requests that do not come in order of time. */
#ifndef TAKT_ENGINE_CORE_RESOURCES_H
#define TAKT_ENGINE_CORE_RESOURCES_H

#include "base/arena.h"
#include "base/divisor.h"
#include "engine/core/time.h"

/* A few entries, each held for a time that is known only afterwards: MSHRs, page walkers. */
typedef struct {
    cycle_t *free_at; /* latest first, so that a search passes only the entries in use */
    uint32_t count;
} entry_pool;

static inline void pool_init(entry_pool *pool, uint32_t count, arena *memory) {
    *pool = (entry_pool){arena_array(memory, cycle_t, count), count};
}

/* Delays `*start` until an entry is free, and returns that entry for pool_release.
 * It takes the entry freed last before the start: a chain of misses, all booked far ahead, then
 * uses one entry, and leaves the rest to younger misses that can start sooner. */
ALWAYS_INLINE uint32_t pool_take(const entry_pool *pool, cycle_t *start) {
    *start = max_u64(*start, pool->free_at[pool->count - 1]);
    uint32_t entry = 0;
    while (pool->free_at[entry] > *start) entry++;
    return entry;
}

/* Returns `release`. */
ALWAYS_INLINE cycle_t pool_release(entry_pool *pool, uint32_t entry, cycle_t release) {
    cycle_t *at = &pool->free_at[entry];
    for (; at > pool->free_at && at[-1] < release; at--) at[0] = at[-1];
    return *at = release;
}

/* Something that serves one request in each interval: a bus, a bank. */
typedef struct {
    uint64_t *booked; /* a ring: by interval, its number plus one */
    uint64_t mask;
    tick_t interval;
    divisor by_interval;
} timetable;

/* `reach` is how many intervals its bookings may span: a power of two. */
static inline void timetable_init(timetable *table, tick_t interval, uint32_t reach,
                                  arena *memory) {
    *table = (timetable){arena_array(memory, uint64_t, reach), reach - 1, interval,
                         divisor_of(max_u64(interval, 1))};
}

/* Books the first free interval from `wanted`, and returns when the request can start. */
static inline cycle_t timetable_book(timetable *table, cycle_t wanted) {
    if (table->interval == 0) return wanted;
    uint64_t number = divide(ticks_of(wanted), table->by_interval);
    /* A place that a later lap holds counts as taken, or a long backlog would be forgotten. */
    while (table->booked[number & table->mask] > number) number++;
    table->booked[number & table->mask] = number + 1;
    return max_u64(wanted, cycle_of(number * table->interval));
}

#endif
