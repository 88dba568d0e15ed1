/* Evicts the line that was filled first, however it has been used since. */
#include "engine/history/cache/oldest.h"
#include "engine/history/policies.h"

typedef struct {
    uint32_t ways;
    uint64_t fills;
    uint64_t filled_at[];
} fifo;

static size_t state_size(const takt_replacement_config *config) {
    return sizeof(fifo) + sizeof(uint64_t) * config->sets * config->ways;
}

static void init(void *state, const takt_replacement_config *config) {
    fifo *self = state;
    self->ways = config->ways;
}

static void filled(void *state, uint32_t slot, UNUSED uint64_t pc, UNUSED bool prefetch) {
    fifo *self = state;
    self->filled_at[slot] = ++self->fills;
}

static uint32_t victim(void *state, uint32_t set, UNUSED const uint64_t *last_used) {
    const fifo *self = state;
    return oldest_way(&self->filled_at[(size_t)set * self->ways], self->ways);
}

const takt_replacement replacement_fifo = {
    .state_size = state_size, .init = init, .filled = filled, .victim = victim};
