/* Smith's predictor: one saturating counter for each branch address. */
#include "engine/history/branch/counter.h"
#include "engine/history/policies.h"

typedef struct {
    uint32_t entries;
    counter_range range;
    counter counters[];
} bimodal;

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(bimodal) + config->entries;
}

static void init(void *state, const takt_predictor_config *config) {
    bimodal *self = state;
    self->entries = config->entries;
    self->range = counter_range_of(config->counter_bits);
}

static bool predict(void *state, uint64_t pc) {
    const bimodal *self = state;
    return counter_taken(self->counters[index_modulo(pc, self->entries)]);
}

static void update(void *state, uint64_t pc, bool taken) {
    bimodal *self = state;
    counter_train(&self->counters[index_modulo(pc, self->entries)], self->range, taken);
}

const takt_predictor predictor_bimodal = {
    .state_size = state_size, .init = init, .predict = predict, .update = update};
