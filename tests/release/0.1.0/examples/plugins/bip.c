/* A replacement policy: bimodal insertion (Qureshi, Jaleel, Patt, Steely and Emer). Most new lines
 * are next to go unless they are used again, so a loop over too much data keeps part of it. */
#include <takt/plugin.h>

enum { FILLS_PER_TRUSTED = 32 };

typedef struct {
    uint32_t ways, fills;
    bool is_on_trial[]; /* by slot */
} bip;

static size_t state_size(const takt_replacement_config *config) {
    return sizeof(bip) + (size_t)config->sets * config->ways;
}

static void init(void *state, const takt_replacement_config *config) {
    bip *self = state;
    self->ways = config->ways;
}

static void hit(void *state, uint32_t slot, uint64_t pc) {
    bip *self = state;
    (void)pc;
    self->is_on_trial[slot] = false;
}

static void filled(void *state, uint32_t slot, uint64_t pc, bool prefetch) {
    bip *self = state;
    (void)pc, (void)prefetch;
    self->is_on_trial[slot] = ++self->fills % FILLS_PER_TRUSTED != 0;
}

/* The newest line on trial; if there is none, the least recently used. */
static uint32_t victim(void *state, uint32_t set, const uint64_t *last_used) {
    const bip *self = state;
    const bool *is_on_trial = &self->is_on_trial[(size_t)set * self->ways];
    uint32_t chosen = 0;
    for (uint32_t way = 1; way < self->ways; way++) {
        bool is_newer = last_used[way] > last_used[chosen];
        if (is_on_trial[chosen] ? is_on_trial[way] && is_newer : is_on_trial[way] || !is_newer)
            chosen = way;
    }
    return chosen;
}

static const takt_replacement hooks = {
    .state_size = state_size, .init = init, .hit = hit, .filled = filled, .victim = victim};

TAKT_EXPORT_REPLACEMENT(hooks);
