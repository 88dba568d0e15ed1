/* Jaleel, Theobald, Steely and Emer's dynamic RRIP. A few sets always insert as SRRIP does, and a
 * few as BRRIP, which keeps part of a working set that is too large. The rest follow whichever
 * misses less. Each core has a duel of its own. */
#include "base/random.h"
#include "engine/history/cache/rrip.h"
#include "engine/history/policies.h"
#include "engine/machine/machine.h"

enum { LEADER_SETS = 32, SELECTOR_LIMIT = 512, LONG_ONCE_IN = 32 };

typedef struct {
    uint32_t ways, sets_per_leader;
    uint64_t random;
    int16_t selectors[MAX_CORES]; /* above 0, SRRIP has missed more */
    uint8_t intervals[];
} drrip;

static size_t state_size(const takt_replacement_config *config) {
    return sizeof(drrip) + (size_t)config->sets * config->ways;
}

static void init(void *state, const takt_replacement_config *config) {
    enum { FEWEST_SETS_PER_LEADER = 8 };
    drrip *self = state;
    self->ways = config->ways;
    self->sets_per_leader =
        max_u64(config->sets / LEADER_SETS, (uint64_t)FEWEST_SETS_PER_LEADER * config->cores);
    self->random = config->seed;
}

/* The leaders lie at another offset in each group of sets, so that no stride meets only them. */
static bool inserts_bimodally(drrip *self, uint32_t set, uint32_t core) {
    uint32_t role = (set + set / self->sets_per_leader) % self->sets_per_leader;
    int16_t *selector = &self->selectors[core];
    if (role / 2 != core) return *selector > 0;
    int moved = *selector + (role % 2 ? -1 : 1);
    if (moved >= -SELECTOR_LIMIT && moved < SELECTOR_LIMIT) *selector = (int16_t)moved;
    return role % 2;
}

static void touched(void *state, uint32_t slot, const takt_access *access) {
    drrip *self = state;
    bool is_write_back = access->kind == TAKT_WRITE_BACK;
    if (access->outcome != TAKT_ACCESS_MISS) {
        if (!is_write_back) self->intervals[slot] = INTERVAL_NEAR;
        return;
    }
    bool is_distant = !is_write_back && inserts_bimodally(self, slot / self->ways, access->core) &&
                      random_below(&self->random, LONG_ONCE_IN) != 0;
    self->intervals[slot] = is_distant ? INTERVAL_DISTANT : INTERVAL_LONG;
}

static uint32_t choose(void *state, uint32_t set, UNUSED const uint64_t *last_used,
                       UNUSED const takt_access *access) {
    drrip *self = state;
    return rrip_victim(&self->intervals[(size_t)set * self->ways], self->ways);
}

const takt_replacement replacement_drrip = {
    .state_size = state_size, .init = init, .touched = touched, .choose = choose};
