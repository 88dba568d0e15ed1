/* The search that LRU, FIFO and the tag arrays share. */
#ifndef TAKT_HISTORY_CACHE_OLDEST_H
#define TAKT_HISTORY_CACHE_OLDEST_H

#include "base/compiler.h"

/* Calls an inline function with a constant for each common associativity, so that it unrolls. */
#define FOR_USUAL_WAYS(function, set, ways, ...)                                                   \
    ((ways) == 8    ? function(set, 8, __VA_ARGS__)                                                \
     : (ways) == 4  ? function(set, 4, __VA_ARGS__)                                                \
     : (ways) == 16 ? function(set, 16, __VA_ARGS__)                                               \
                    : function(set, ways, __VA_ARGS__))

/* Conditional moves, not branches: the host cannot predict where the minimum is. */
ALWAYS_INLINE uint32_t oldest_among(const uint64_t *times, uint32_t ways, uint64_t oldest_time) {
    uint32_t oldest = 0;
#pragma GCC unroll 16
    for (uint32_t way = 1; way < ways; way++) {
        oldest = times[way] < oldest_time ? way : oldest;
        oldest_time = min_u64(times[way], oldest_time);
    }
    return oldest;
}

ALWAYS_INLINE uint32_t oldest_way(const uint64_t *times, uint32_t ways) {
    return FOR_USUAL_WAYS(oldest_among, times, ways, times[0]);
}

#endif
