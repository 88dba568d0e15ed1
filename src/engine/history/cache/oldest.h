/* Finds the way with the oldest time. LRU, FIFO and the tag arrays all use this. */
#ifndef TAKT_ENGINE_HISTORY_CACHE_OLDEST_H
#define TAKT_ENGINE_HISTORY_CACHE_OLDEST_H

#include "base/compiler.h"

/* Calls an inline function with a constant for each common associativity, so that it unrolls. */
#define FOR_COMMON_WAYS(function, ways, ...)                                                       \
    ((ways) == 8    ? function(8, __VA_ARGS__)                                                     \
     : (ways) == 4  ? function(4, __VA_ARGS__)                                                     \
     : (ways) == 16 ? function(16, __VA_ARGS__)                                                    \
                    : function(ways, __VA_ARGS__))

/* Each time is packed into one number with its way, so the loop takes plain minima and has no
 * branches. The host could not predict which way is the oldest. */
ALWAYS_INLINE uint32_t oldest_among(uint32_t ways, const uint64_t *times) {
    uint64_t places = power_of_two_up(ways), oldest = UINT64_MAX;
#pragma GCC unroll 16
    for (uint32_t way = 0; way < ways; way++) oldest = min_u64(oldest, times[way] * places + way);
    return oldest & (places - 1);
}

ALWAYS_INLINE uint32_t oldest_way(const uint64_t *times, uint32_t ways) {
    return FOR_COMMON_WAYS(oldest_among, ways, times);
}

#endif
