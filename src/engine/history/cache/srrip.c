/* Jaleel, Theobald, Steely and Emer's static re-reference interval prediction, with two bits and
 * hit priority. A new line starts close to eviction, so a scan leaves the reused lines alone. */
#include "engine/history/cache/rrip.h"
#include "engine/history/policies.h"

typedef struct {
    uint32_t ways;
    uint8_t intervals[];
} srrip;

static size_t state_size(const takt_replacement_config *config) {
    return sizeof(srrip) + (size_t)config->sets * config->ways;
}

static void init(void *state, const takt_replacement_config *config) {
    srrip *self = state;
    self->ways = config->ways;
}

static void hit(void *state, uint32_t slot, UNUSED uint64_t pc) {
    srrip *self = state;
    self->intervals[slot] = INTERVAL_NEAR;
}

static void filled(void *state, uint32_t slot, UNUSED uint64_t pc, UNUSED bool prefetch) {
    srrip *self = state;
    self->intervals[slot] = INTERVAL_LONG;
}

static uint32_t victim(void *state, uint32_t set, UNUSED const uint64_t *last_used) {
    srrip *self = state;
    return rrip_victim(&self->intervals[(size_t)set * self->ways], self->ways);
}

const takt_replacement replacement_srrip = {
    .state_size = state_size, .init = init, .hit = hit, .filled = filled, .victim = victim};
