/* Lee, Chen and Mudge's bi-mode predictor: a branch's bias chooses one of two gshare tables, so
 * that branches which share a counter mostly agree. */
#include "engine/history/branch/counter.h"
#include "engine/history/branch/global_history.h"
#include "engine/history/policies.h"

typedef struct {
    counter bias;         /* indexed by address */
    counter direction[2]; /* indexed by address and history, then by the bias */
} bi_mode_entry;

typedef struct {
    global_history history;
    uint32_t entries;
    counter_range range;
    counter *bias, *direction; /* those of the branch being predicted */
    bi_mode_entry table[];
} bi_mode;

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(bi_mode) + config->entries * sizeof(bi_mode_entry);
}

static void init(void *state, const takt_predictor_config *config) {
    bi_mode *self = state;
    self->history = global_history_of(config->history_bits, config->entries);
    self->entries = config->entries;
    self->range = counter_range_of(config->counter_bits);
    for (uint32_t i = 0; i < config->entries; i++) self->table[i].direction[true] = 1;
}

static bool predict(void *state, uint64_t pc) {
    bi_mode *self = state;
    uint32_t index = index_modulo(pc ^ global_history_folded(&self->history), self->entries);
    self->bias = &self->table[index_modulo(pc, self->entries)].bias;
    self->direction = &self->table[index].direction[counter_taken(*self->bias)];
    return counter_taken(*self->direction);
}

static void update(void *state, UNUSED uint64_t pc, bool taken) {
    bi_mode *self = state;
    /* The bias is not trained if it was wrong but the table that it chose was right. */
    bool known_exception =
        counter_taken(*self->bias) != taken && counter_taken(*self->direction) == taken;
    if (!known_exception) counter_train(self->bias, self->range, taken);
    counter_train(self->direction, self->range, taken);
    global_history_push(&self->history, taken);
}

const takt_predictor predictor_bi_mode = {
    .state_size = state_size, .init = init, .predict = predict, .update = update};
