/* Lee, Chen and Mudge's bi-mode predictor: a branch's bias chooses one of two gshare tables, so
 * that branches which share a counter mostly agree.
 *
 * gem5's differs in details that change which branches it gets wrong: it drops an address's two
 * lowest bits, counts every jump as a taken branch, and starts each counter at its lowest. */
#include <string.h>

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

static void init_as_gem5(void *state, const takt_predictor_config *config) {
    bi_mode *self = state;
    init(state, config);
    memset(self->table, self->range.low, config->entries * sizeof(bi_mode_entry));
}

static bool predict_as_gem5(void *state, uint64_t pc) {
    return predict(state, pc >> 2);
}

static void jumped_as_gem5(void *state, UNUSED uint64_t pc, UNUSED uint64_t target) {
    global_history_push(&((bi_mode *)state)->history, true);
}

const takt_predictor predictor_bi_mode_gem5 = {.state_size = state_size,
                                               .init = init_as_gem5,
                                               .predict = predict_as_gem5,
                                               .update = update,
                                               .jumped = jumped_as_gem5};
