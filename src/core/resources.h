/* Two answers to "when is one free?", for requests that do not come in order of time. */
#ifndef TAKT_CORE_RESOURCES_H
#define TAKT_CORE_RESOURCES_H

#include "base/arena.h"
#include "core/time.h"

/* A few entries, each held for a time that is known only afterwards: MSHRs, page walkers. */
typedef struct {
    cycle_t *free_at;
    uint32_t count;
} entry_pool;

static inline void pool_init(entry_pool *pool, uint32_t count, arena *memory) {
    *pool = (entry_pool){arena_array(memory, cycle_t, count), count};
}

/* Delays `*start` until an entry is free. The caller stores its release in the one returned.
 * It takes the entry freed last before the start: a chain of misses, all booked far ahead, then
 * uses one entry, and leaves the rest to younger misses that can start sooner. */
static inline cycle_t *pool_take(entry_pool *pool, cycle_t *start) {
    uint32_t best = 0;
    uint64_t best_rank = UINT64_MAX;
    for (uint32_t i = 0; i < pool->count; i++) {
        int64_t idle = (int64_t)(*start - pool->free_at[i]);
        uint64_t rank = (uint64_t)idle ^ ((uint64_t)(idle >> 63) >> 1); /* then the soonest */
        best = rank < best_rank ? i : best;
        best_rank = min_u64(rank, best_rank);
    }
    *start = max_u64(*start, pool->free_at[best]);
    return &pool->free_at[best];
}

/* Something that serves one request in each interval: a bus, a bank. */
typedef struct {
    uint64_t *booked; /* a ring: by interval, its number plus one */
    uint64_t mask;
    tick_t interval;
} timetable;

/* `reach` is how many intervals its bookings may span: a power of two. */
static inline void timetable_init(timetable *table, tick_t interval, uint32_t reach,
                                  arena *memory) {
    *table = (timetable){arena_array(memory, uint64_t, reach), reach - 1, interval};
}

/* Books the first free interval from `wanted`, and returns when the request can start. */
static inline cycle_t timetable_book(timetable *table, cycle_t wanted) {
    if (table->interval == 0) return wanted;
    uint64_t number = ticks_of(wanted) / table->interval;
    while (table->booked[number & table->mask] == number + 1) number++;
    table->booked[number & table->mask] = number + 1;
    return max_u64(wanted, cycle_of(number * table->interval));
}

#endif
