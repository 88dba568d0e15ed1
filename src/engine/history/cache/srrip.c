/* Jaleel, Theobald, Steely and Emer's static re-reference interval prediction, with two bits and
 * hit priority. A new line starts close to eviction, so a scan leaves the reused lines alone. */
#include "base/compiler.h"
#include "engine/history/policies.h"

enum { INTERVAL_NEAR = 0, INTERVAL_LONG = 2, INTERVAL_DISTANT = 3 };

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

/* The hardware ages the set until some line is distant; this takes all those steps at once. */
static uint32_t victim(void *state, uint32_t set, UNUSED const uint64_t *last_used) {
    srrip *self = state;
    uint32_t ways = self->ways, furthest = 0;
    uint8_t *intervals = &self->intervals[(size_t)set * ways], longest = intervals[0];
    for (uint32_t way = 1; way < ways; way++) {
        furthest = intervals[way] > longest ? way : furthest;
        longest = intervals[way] > longest ? intervals[way] : longest;
    }
    if (longest < INTERVAL_DISTANT)
        for (uint32_t way = 0; way < ways; way++) intervals[way] += INTERVAL_DISTANT - longest;
    return furthest;
}

const takt_replacement replacement_srrip = {
    .state_size = state_size, .init = init, .hit = hit, .filled = filled, .victim = victim};
