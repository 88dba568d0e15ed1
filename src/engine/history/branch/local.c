/* The two-level local predictor on its own. */
#include "engine/history/branch/two_level.h"
#include "engine/history/policies.h"

typedef struct {
    two_level levels;
    uint16_t memory[];
} local;

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(local) + two_level_size(config);
}

static void init(void *state, const takt_predictor_config *config) {
    local *self = state;
    self->levels = two_level_in(self->memory, config);
}

static bool predict(void *state, uint64_t pc) {
    const local *self = state;
    return two_level_predict(&self->levels, pc);
}

static void update(void *state, uint64_t pc, bool taken) {
    local *self = state;
    two_level_update(&self->levels, pc, taken);
}

const takt_predictor predictor_local = {
    .state_size = state_size, .init = init, .predict = predict, .update = update};
