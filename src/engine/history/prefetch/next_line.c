/* Tagged next-line prefetching: a miss, or the first use of a prefetched line, asks for the lines
 * that follow it. */
#include "base/compiler.h"
#include "engine/history/policies.h"

typedef struct {
    uint64_t line_size;
    unsigned degree;
} next_line;

static size_t state_size(UNUSED const takt_prefetcher_config *config) {
    return sizeof(next_line);
}

static void init(void *state, const takt_prefetcher_config *config) {
    *(next_line *)state = (next_line){.line_size = config->line_size, .degree = config->degree};
}

static unsigned observe(void *state, UNUSED uint64_t pc, uint64_t address,
                        takt_access_outcome outcome, uint64_t *wanted) {
    const next_line *self = state;
    if (outcome == TAKT_ACCESS_HIT) return 0;
    uint64_t line = address & -self->line_size;
    for (unsigned i = 0; i < self->degree; i++) wanted[i] = line + (i + 1) * self->line_size;
    return self->degree;
}

const takt_prefetcher prefetcher_next_line = {
    .state_size = state_size, .init = init, .observe = observe, .ignores_hits = true};
