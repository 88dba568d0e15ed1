/* A branch predictor: gselect (Pan, So and Rahmeh), whose two-bit counters are chosen by the
 * branch's address and the last few outcomes, side by side. */
#include <takt/plugin.h>

enum { HISTORY_BITS = 6 };

typedef struct {
    uint32_t entries, history;
    uint8_t counters[]; /* 0 to 3; from 2 up, the branch is predicted taken */
} gselect;

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(gselect) + config->entries;
}

static void init(void *state, const takt_predictor_config *config) {
    gselect *self = state;
    self->entries = config->entries;
}

static uint8_t *counter_for(gselect *self, uint64_t pc) {
    return &self->counters[(pc << HISTORY_BITS | self->history) % self->entries];
}

static bool predict(void *state, uint64_t pc) {
    return *counter_for(state, pc) >= 2;
}

static void update(void *state, uint64_t pc, bool taken) {
    gselect *self = state;
    uint8_t *counter = counter_for(self, pc);
    if (taken && *counter < 3) ++*counter;
    if (!taken && *counter > 0) --*counter;
    self->history = (self->history << 1 | taken) % (1u << HISTORY_BITS);
}

static const takt_predictor hooks = {
    .state_size = state_size, .init = init, .predict = predict, .update = update};

TAKT_EXPORT_PREDICTOR(hooks);
