/* A streamer, as in an L2 cache: follows accesses that go up or down through a 4 KiB page,
 * whichever instructions make them. */
#include "engine/history/policies.h"
#include "engine/history/prefetch/run_ahead.h"

#include <stdlib.h>

enum { PAGE_BITS = 12, LINES_TO_NEXT_PAGE = 8 };

typedef struct {
    uint64_t address;   /* of the last line accessed */
    uint64_t last_used; /* 0 for a free entry */
    int32_t direction;  /* of the last move: 1, -1, or 0 before the first */
    uint32_t lead;
} stream;

typedef struct {
    takt_prefetcher_config config;
    uint64_t clock;
    unsigned line_bits;
    stream streams[];
} streamer;

static size_t state_size(const takt_prefetcher_config *config) {
    return sizeof(streamer) + config->entries * sizeof(stream);
}

static void init(void *state, const takt_prefetcher_config *config) {
    streamer *self = state;
    self->config = *config;
    self->line_bits = log2_up(config->line_size);
}

static int64_t lines_between(const streamer *self, uint64_t from, uint64_t to) {
    return (int64_t)(to - from) >> self->line_bits;
}

static stream *stream_in_page(streamer *self, uint64_t address) {
    for (stream *at = self->streams; at < self->streams + self->config.entries; at++)
        if ((at->address ^ address) >> PAGE_BITS == 0 && at->last_used) return at;
    return NULL;
}

/* A stream that has just run off the edge of its page goes on here with no new training. Failing
 * that, a new stream replaces the least recently used. */
static stream *stream_for_new_page(streamer *self, uint64_t address) {
    stream *oldest = self->streams;
    uint64_t oldest_use = UINT64_MAX;
    for (stream *at = self->streams; at < self->streams + self->config.entries; at++) {
        uint64_t onwards = (uint64_t)lines_between(self, at->address, address) * at->direction;
        if (onwards - 1 < LINES_TO_NEXT_PAGE) return at;
        oldest = at->last_used < oldest_use ? at : oldest;
        oldest_use = min_u64(at->last_used, oldest_use);
    }
    *oldest = (stream){.address = address};
    return oldest;
}

static unsigned observe(void *state, UNUSED uint64_t pc, uint64_t address,
                        takt_access_outcome outcome, uint64_t *wanted) {
    streamer *self = state;
    int64_t line_size = self->config.line_size;
    address &= (uint64_t)-line_size;
    stream *found = stream_in_page(self, address);
    if (!found) found = stream_for_new_page(self, address);
    found->last_used = ++self->clock;

    int64_t moved = lines_between(self, found->address, address);
    if (moved == 0) return 0;
    found->address = address;
    int32_t direction = moved > 0 ? 1 : -1;
    if (direction != found->direction) {
        found->direction = direction;
        found->lead = 0;
        return 0;
    }
    found->lead = lead_after(found->lead, (uint64_t)llabs(moved), outcome);
    return run_ahead(&self->config, address, direction * line_size, &found->lead, wanted);
}

const takt_prefetcher prefetcher_stream = {
    .state_size = state_size, .init = init, .observe = observe, .ignores_hits = true};
