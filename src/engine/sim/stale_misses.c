#include "engine/sim/stale_misses.h"

#include <math.h>

#include "base/random.h"
#include "engine/stream/sampling/line_filter.h"

enum { SHARE_BITS = 4, WAYS = 16 }; /* a shadow holds one line in 16, with LRU replacement */

/* The misses that watching everything would save, over those that a watch's first half saves. It
 * was fitted to runs that were watched throughout. */
static const double extrapolation = 1.15;
static const double largest_share = 0.5;

static void end_period(shadow_caches *self, uint64_t period, miss_estimate *sum) {
    if (self->instructions > 0) {
        double weight = (double)period / (double)self->instructions;
        double saved = (double)self->half_misses - (double)self->whole_misses;
        double unwatched_share = fmin((double)self->unwatched / (double)period, 1);
        sum->all += weight * (double)self->whole_misses;
        sum->stale += weight * saved * extrapolation * unwatched_share;
    }
    self->unwatched = self->instructions = self->whole_misses = self->half_misses = 0;
}

bool shadow_caches_take_gap(shadow_caches *self, uint64_t cache_bytes, const stream_gap *gap,
                            const uint64_t *lines, miss_estimate *sum) {
    if (!self->whole.sets) {
        uint32_t sets = max_u64(cache_bytes / FILTER_LINE_BYTES / WAYS >> SHARE_BITS, 1);
        tags_init(&self->whole, sets * WAYS, WAYS, true, &self->memory);
        tags_init(&self->half, sets * WAYS, WAYS, true, &self->memory);
    }
    if (self->memory.failed) return false;

    bool is_last_part = gap->watch_part == WATCH_PARTS;
    if (is_last_part) self->instructions += gap->instructions;
    if (gap->watch_part == 0) self->unwatched += gap->instructions;
    for (size_t i = 0; i < gap->line_count; i++) {
        uint64_t hash = (lines[i] >> FILTER_LINE_BITS) * GOLDEN_RATIO_64;
        if (LIKELY(hash >> (64 - SHARE_BITS)) || (lines[i] & LINE_IS_WRITTEN_BACK)) continue;
        uint64_t key = hash_mix(hash) >> FILTER_LINE_BITS;
        self->whole_misses += !tags_access(&self->whole, key) && is_last_part;
        if (gap->watch_part > WATCH_PARTS / 2)
            self->half_misses += !tags_access(&self->half, key) && is_last_part;
    }
    if (gap->period) end_period(self, gap->period, sum);
    return true;
}

void shadow_caches_free(shadow_caches *self) {
    arena_free(&self->memory);
    *self = (shadow_caches){0};
}

double stale_share(const miss_estimate *misses) {
    return misses->stale > 0 && misses->all > 0 ? fmin(misses->stale / misses->all, largest_share)
                                                : 0;
}
