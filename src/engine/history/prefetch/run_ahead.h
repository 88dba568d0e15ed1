/* How a prefetcher gets ahead of a regular sequence of accesses, and stays there. */
#ifndef TAKT_ENGINE_HISTORY_PREFETCH_RUN_AHEAD_H
#define TAKT_ENGINE_HISTORY_PREFETCH_RUN_AHEAD_H

#include "base/compiler.h"
#include "takt/plugin.h"

/* A prefetcher's lead is how many steps ahead of the program it has asked for lines. Returns the
 * lead that is left after the program moves on by `steps`. A miss shows that the requests were
 * dropped, as at the edge of a page, so the lead starts again from 0. */
ALWAYS_INLINE uint32_t lead_after(uint32_t lead, uint64_t steps, takt_access_outcome outcome) {
    return outcome == TAKT_ACCESS_MISS || steps >= lead ? 0 : lead - (uint32_t)steps;
}

/* Asks for up to `degree` more lines, until the lead reaches `distance`. With a degree of 1 the
 * lead could never grow, so it starts at the full distance. */
ALWAYS_INLINE unsigned run_ahead(const takt_prefetcher_config *config, uint64_t address,
                                 int64_t step, uint32_t *lead, uint64_t *wanted) {
    uint32_t ahead = config->degree == 1 ? config->distance - 1 : *lead;
    unsigned count = 0;
    while (count < config->degree && ahead < config->distance)
        wanted[count++] = (address + ++ahead * (uint64_t)step) & -(uint64_t)config->line_size;
    *lead = ahead;
    return count;
}

#endif
