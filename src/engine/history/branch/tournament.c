/* The Alpha 21264's predictor (Kessler): a local and a global predictor, and counters that learn
 * which of them to believe. The global history alone indexes both its counters and the choice. */
#include "engine/history/branch/global_history.h"
#include "engine/history/branch/two_level.h"
#include "engine/history/policies.h"

typedef struct {
    counter direction;
    counter prefers_global;
} global_entry;

typedef struct {
    two_level local;
    global_history history;
    uint32_t entries;
    counter_range range;
    global_entry *global;
    uint16_t memory[];
} tournament;

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(tournament) + two_level_size(config) + config->entries * sizeof(global_entry);
}

static void init(void *state, const takt_predictor_config *config) {
    tournament *self = state;
    self->local = two_level_in(self->memory, config);
    self->history = global_history_of(config->history_bits, config->entries);
    self->entries = config->entries;
    self->range = counter_range_of(config->counter_bits);
    self->global = (global_entry *)((char *)self->memory + two_level_size(config));
}

ALWAYS_INLINE global_entry *current_entry(const tournament *self) {
    return &self->global[index_modulo(global_history_folded(&self->history), self->entries)];
}

static bool predict(void *state, uint64_t pc) {
    const tournament *self = state;
    const global_entry *entry = current_entry(self);
    bool local_says = two_level_predict(&self->local, pc);
    bool global_says = counter_taken(entry->direction);
    return counter_taken(entry->prefers_global) ? global_says : local_says;
}

static void update(void *state, uint64_t pc, bool taken) {
    tournament *self = state;
    global_entry *entry = current_entry(self);
    bool global_said = counter_taken(entry->direction);
    if (global_said != two_level_predict(&self->local, pc))
        counter_train(&entry->prefers_global, self->range, global_said == taken);
    counter_train(&entry->direction, self->range, taken);
    two_level_update(&self->local, pc, taken);
    global_history_push(&self->history, taken);
}

const takt_predictor predictor_tournament = {
    .state_size = state_size, .init = init, .predict = predict, .update = update};
