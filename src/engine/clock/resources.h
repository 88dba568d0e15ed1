/* Two models of a contended resource. Requests come in program order, which is not their order in
 * time: a younger load may miss long before an older one whose address is late. So a single
 * "busy until" time would not do. */
#ifndef TAKT_ENGINE_CLOCK_RESOURCES_H
#define TAKT_ENGINE_CLOCK_RESOURCES_H

#include "base/arena.h"
#include "base/divisor.h"
#include "engine/clock/time.h"

/* A few entries, such as MSHRs or page walkers. How long one is held is known only after taking it.
 */
typedef struct {
    cycle_t *free_at; /* latest first, so that a search passes only the entries in use */
    uint32_t count;
} entry_pool;

static inline void pool_init(entry_pool *pool, uint32_t count, arena *memory) {
    *pool = (entry_pool){arena_array(memory, cycle_t, count), count};
}

ALWAYS_INLINE cycle_t pool_free_from(const entry_pool *pool, cycle_t start) {
    return max_u64(start, pool->free_at[pool->count - 1]);
}

static inline uint32_t pool_in_use(const entry_pool *pool, cycle_t now) {
    uint32_t count = 0;
    while (count < pool->count && pool->free_at[count] > now) count++;
    return count;
}

/* Delays `*start` until an entry is free, and returns that entry for pool_release. Of the free
 * entries it takes the one freed last. A chain of dependent misses then reuses one entry, and
 * leaves the others to younger misses that can start sooner. */
ALWAYS_INLINE uint32_t pool_take(const entry_pool *pool, cycle_t *start) {
    *start = pool_free_from(pool, *start);
    uint32_t entry = 0;
    while (pool->free_at[entry] > *start) entry++;
    return entry;
}

/* Marks the entry as held until `release`, and returns `release`. */
ALWAYS_INLINE cycle_t pool_release(entry_pool *pool, uint32_t entry, cycle_t release) {
    cycle_t *at = &pool->free_at[entry];
    for (; at > pool->free_at && at[-1] < release; at--) at[0] = at[-1];
    return *at = release;
}

/* A resource, such as a bus or a DRAM bank, that serves one request in each fixed interval. A bus
 * of 32 bytes a cycle, for example, has intervals of two cycles for lines of 64 bytes. */
typedef struct {
    uint64_t *reserved; /* a ring, by interval: the interval's number plus one if it is taken */
    uint64_t mask;
    tick_t interval;
    divisor by_interval;
} timetable;

enum { BUS_HORIZON = 1024 };

/* `horizon` is how many intervals the table remembers. It must be a power of two. */
static inline void timetable_init(timetable *table, tick_t interval, uint32_t horizon,
                                  arena *memory) {
    *table = (timetable){arena_array(memory, uint64_t, horizon), horizon - 1, interval,
                         divisor_of(max_u64(interval, 1))};
}

/* Returns the number of the first free interval from `wanted`. */
ALWAYS_INLINE uint64_t timetable_find(const timetable *table, cycle_t wanted) {
    uint64_t number = divide(ticks_of(wanted), table->by_interval);
    /* An element that holds a later interval also counts as taken. Otherwise a backlog longer than
     * the ring would be forgotten. */
    while (table->reserved[number & table->mask] > number) number++;
    return number;
}

ALWAYS_INLINE cycle_t timetable_start(const timetable *table, uint64_t number, cycle_t wanted) {
    return max_u64(wanted, cycle_of(number * table->interval));
}

/* Returns when a request could start, from `wanted` on. */
static inline cycle_t timetable_peek(const timetable *table, cycle_t wanted) {
    return table->interval ? timetable_start(table, timetable_find(table, wanted), wanted) : wanted;
}

/* The same, and it reserves that interval. */
static inline cycle_t timetable_reserve(timetable *table, cycle_t wanted) {
    if (table->interval == 0) return wanted;
    uint64_t number = timetable_find(table, wanted);
    table->reserved[number & table->mask] = number + 1;
    return timetable_start(table, number, wanted);
}

#endif
