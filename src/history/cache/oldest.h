/* The search that LRU and FIFO share. */
#ifndef TAKT_HISTORY_CACHE_OLDEST_H
#define TAKT_HISTORY_CACHE_OLDEST_H

#include "base/compiler.h"

/* Conditional moves, not branches: the host cannot predict where the minimum is. */
ALWAYS_INLINE uint32_t oldest_way(const uint64_t *times, uint32_t ways) {
    uint32_t oldest = 0;
    uint64_t oldest_time = times[0];
    for (uint32_t way = 1; way < ways; way++) {
        oldest = times[way] < oldest_time ? way : oldest;
        oldest_time = min_u64(times[way], oldest_time);
    }
    return oldest;
}

#endif
