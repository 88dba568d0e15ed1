/* A prefetcher: a miss also brings the other line of its aligned pair. */
#include <takt/plugin.h>

typedef struct {
    uint64_t line_size;
} adjacent_line;

static size_t state_size(const takt_prefetcher_config *config) {
    (void)config;
    return sizeof(adjacent_line);
}

static void init(void *state, const takt_prefetcher_config *config) {
    adjacent_line *self = state;
    self->line_size = config->line_size;
}

static unsigned observe(void *state, uint64_t pc, uint64_t address, takt_access_outcome outcome,
                        uint64_t *wanted) {
    const adjacent_line *self = state;
    (void)pc;
    if (outcome != TAKT_ACCESS_MISS) return 0;
    wanted[0] = address ^ self->line_size;
    return 1;
}

static const takt_prefetcher hooks = {
    .state_size = state_size, .init = init, .observe = observe, .ignores_hits = true};

TAKT_EXPORT_PREFETCHER(hooks);
