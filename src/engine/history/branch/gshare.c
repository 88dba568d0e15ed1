/* McFarling's gshare: counters indexed by the address, exclusive-ored with the global history. */
#include "engine/history/branch/counter.h"
#include "engine/history/branch/global_history.h"
#include "engine/history/policies.h"

typedef struct {
    global_history history;
    uint32_t entries;
    counter_range range;
    counter counters[];
} gshare;

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(gshare) + config->entries;
}

static void init(void *state, const takt_predictor_config *config) {
    gshare *self = state;
    self->history = global_history_of(config->history_bits, config->entries);
    self->entries = config->entries;
    self->range = counter_range_of(config->counter_bits);
}

ALWAYS_INLINE counter *counter_for(gshare *self, uint64_t pc) {
    return &self->counters[index_modulo(pc ^ global_history_folded(&self->history), self->entries)];
}

static bool predict(void *state, uint64_t pc) {
    return counter_taken(*counter_for(state, pc));
}

static void update(void *state, uint64_t pc, bool taken) {
    gshare *self = state;
    counter_train(counter_for(self, pc), self->range, taken);
    global_history_push(&self->history, taken);
}

const takt_predictor predictor_gshare = {
    .state_size = state_size, .init = init, .predict = predict, .update = update};
