/* Evicts any line with the same chance. */
#include "base/random.h"
#include "base/compiler.h"
#include "engine/history/policies.h"

typedef struct {
    uint64_t random;
    uint32_t ways;
} random_policy;

static size_t state_size(UNUSED const takt_replacement_config *config) {
    return sizeof(random_policy);
}

static void init(void *state, const takt_replacement_config *config) {
    *(random_policy *)state = (random_policy){.random = config->seed, .ways = config->ways};
}

static uint32_t victim(void *state, UNUSED uint32_t set, UNUSED const uint64_t *last_used) {
    random_policy *self = state;
    return random_below(&self->random, self->ways);
}

const takt_replacement replacement_random = {
    .state_size = state_size, .init = init, .victim = victim};
