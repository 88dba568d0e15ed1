/* What the policies with two bits of re-reference interval for each line share. */
#ifndef TAKT_ENGINE_HISTORY_CACHE_RRIP_H
#define TAKT_ENGINE_HISTORY_CACHE_RRIP_H

#include "base/compiler.h"

enum { INTERVAL_NEAR = 0, INTERVAL_LONG = 2, INTERVAL_DISTANT = 3 };

/* The hardware ages the set until some line is distant; this takes all those steps at once. */
static inline uint32_t rrip_victim(uint8_t *intervals, uint32_t ways) {
    uint32_t furthest = 0;
    uint8_t longest = intervals[0];
    for (uint32_t way = 1; way < ways; way++) {
        furthest = intervals[way] > longest ? way : furthest;
        longest = intervals[way] > longest ? intervals[way] : longest;
    }
    if (longest < INTERVAL_DISTANT)
        for (uint32_t way = 0; way < ways; way++) intervals[way] += INTERVAL_DISTANT - longest;
    return furthest;
}

#endif
