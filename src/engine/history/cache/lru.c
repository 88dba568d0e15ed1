/* Evicts the line that was used least recently. */
#include "engine/history/cache/oldest.h"
#include "engine/history/policies.h"

typedef struct {
    uint32_t ways;
} lru;

static size_t state_size(UNUSED const takt_replacement_config *config) {
    return sizeof(lru);
}

static void init(void *state, const takt_replacement_config *config) {
    *(lru *)state = (lru){.ways = config->ways};
}

static uint32_t victim(void *state, UNUSED uint32_t set, const uint64_t *last_used) {
    const lru *self = state;
    return oldest_way(last_used, self->ways);
}

const takt_replacement replacement_lru = {.state_size = state_size, .init = init, .victim = victim};
