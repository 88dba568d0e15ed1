#include "engine/history/prefetcher.h"

#include <stdlib.h>

void prefetcher_init(prefetcher *self, cache_level level, policy_host *host) {
    const cache_config *config = &host->machine->caches[level];
    const takt_prefetcher *hooks = host->policies->prefetchers[level];
    *self = (prefetcher){.hooks = hooks};
    if (!hooks) return;
    self->sees_hits = !hooks->ignores_hits;
    self->has_short_hook = !hooks->access;
    self->has_untimed_hooks = hooks->access && !hooks->needs_time;
    self->sees_fills = hooks->filled != NULL;
    takt_prefetcher_config parameters = {.line_size = config->line,
                                         .degree = config->prefetch_degree,
                                         .distance = config->prefetch_distance,
                                         .entries = config->prefetch_entries,
                                         .seed = host->seed + level,
                                         .training = config->prefetch_training,
                                         .stride_limit = config->prefetch_stride_limit,
                                         .cache = cache_level_name(level),
                                         .sets = no_slot_in(config) / config->ways,
                                         .ways = config->ways,
                                         .mshrs = config->mshrs,
                                         .queue = config->prefetch_queue,
                                         .page_size = host->machine->pages.size,
                                         .across_pages = config->prefetch_across_pages};
    policy_start(host, PLACE_PREFETCHER + level, hooks, &parameters, &self->state);
}

void prefetcher_free(prefetcher *self) {
    free(self->inbox.accesses.items);
    free(self->inbox.untimed.items);
    free(self->inbox.in_flight.items);
}

unsigned prefetcher_access(const prefetcher *self, const takt_access *access,
                           takt_prefetch *wanted) {
    if (!prefetcher_sees(self, access->outcome)) return 0;
    return min_u64(self->hooks->access(self->state, access, wanted), TAKT_MAX_PREFETCHES);
}

void prefetcher_note_fill(prefetcher *self, const cache_contents *filled, uint32_t slot,
                          uint64_t evicted, transfer cause) {
    takt_fill fill = {.cause = describe_access(&cause, TAKT_ACCESS_MISS, 0),
                      .set = slot / filled->tags.ways,
                      .way = slot % filled->tags.ways,
                      .is_prefetch =
                          cause.kind == TRANSFER_PREFETCH && cause.first == filled->level,
                      .evicted_unused = filled->line_flags[slot] & LINE_PREFETCHED,
                      .evicted_line = filled->tags.keys[slot] ? evicted : 0};
    if (self->has_untimed_hooks)
        self->hooks->filled(self->state, &fill);
    else if (self->inbox.is_open)
        self->inbox.failed |= !array_push(&self->inbox.untimed, fill);
}

void prefetcher_note_access(prefetcher *self, const transfer *line, unsigned level, uint64_t cycle,
                            bool is_in_flight) {
    bool is_own = line->kind != TRANSFER_DEMAND && line->first == level;
    if (is_own || (line->flags & TRANSFER_TRAINS_NOTHING)) return;
    takt_access access =
        describe_access(line,
                        line->found != level                ? TAKT_ACCESS_MISS
                        : line->use & FIRST_USE_OF_PREFETCH ? TAKT_ACCESS_PREFETCH_HIT
                                                            : TAKT_ACCESS_HIT,
                        0);
    access.now.cycle = cycle;
    access.is_in_flight = is_in_flight;
    self->inbox.failed |= !array_push(&self->inbox.accesses, access);
}
