/* How a prefetcher gets ahead of a regular sequence of accesses, and stays there. */
#ifndef TAKT_ENGINE_HISTORY_PREFETCH_RUN_AHEAD_H
#define TAKT_ENGINE_HISTORY_PREFETCH_RUN_AHEAD_H

#include "base/compiler.h"
#include "takt/plugin.h"

/* The lead, in steps, that is left once the program has gone `steps` further. A miss shows that
 * the requests were dropped, as at the edge of a page, so they have to be made again. */
ALWAYS_INLINE uint32_t lead_after(uint32_t lead, uint64_t steps, takt_access_outcome outcome) {
    return outcome == TAKT_ACCESS_MISS || steps >= lead ? 0 : lead - (uint32_t)steps;
}

/* Asks for up to `degree` lines beyond the `*lead` steps already asked for, until the lead is
 * `distance`. One line at a time could never gain on the program, so that starts at the far end. */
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
