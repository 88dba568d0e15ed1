/* Tree pseudo-LRU. Each node of the hardware's tree points away from the half that was used last.
 * The times of use tell which half that is, so no bits are kept here, and a hit costs nothing. */
#include "base/compiler.h"
#include "engine/history/policies.h"

typedef struct {
    uint32_t ways;
} plru;

static size_t state_size(UNUSED const takt_replacement_config *config) {
    return sizeof(plru);
}

static void init(void *state, const takt_replacement_config *config) {
    *(plru *)state = (plru){.ways = config->ways};
}

static uint64_t latest(const uint64_t *times, uint32_t count) {
    uint64_t time = 0;
    for (uint32_t i = 0; i < count; i++) time = max_u64(time, times[i]);
    return time;
}

static uint32_t victim(void *state, UNUSED uint32_t set, const uint64_t *last_used) {
    const plru *self = state;
    uint32_t first = 0;
    for (uint32_t count = self->ways; count > 1;) {
        uint32_t lower = count / 2, upper = count - lower;
        bool go_up = latest(last_used + first, lower) > latest(last_used + first + lower, upper);
        first += go_up * lower;
        count = lower + go_up * (upper - lower);
    }
    return first;
}

const takt_replacement replacement_plru = {
    .state_size = state_size, .init = init, .victim = victim};
