#include "methods/learn/batch.h"

#include "base/random.h"

FOR_EACH_HOST void view_take(lane_view *self, const lane_layout *layout, const sub_trace *trace,
                             const lane_times *times, uint32_t at) {
    self->record = &trace->records[at];
    lane_look(layout, trace->records, times, at, self->backs, self->dynamic);
}

uint64_t view_hash(const lane_view *self, const lane_layout *layout) {
    uint64_t hash = 0;
    for (uint32_t row = 0; row < layout->window; row++)
        if (self->backs[row] != EMPTY_SLOT)
            hash = hash_bytes(hash + (self->record - self->backs[row])->hash,
                              self->dynamic + (size_t)row * layout->dynamic, layout->dynamic);
    return hash | 1;
}

model_batch batch_start(const takt_model *model, nn_tape *tape, uint32_t most) {
    const lane_layout *layout = &model->layout;
    return (model_batch){
        model, tape_tensor(tape, most * layout->window, layout->known + layout->dynamic, false),
        tape_array(tape, uint32_t, ((size_t)most * RECORD_TOKENS)), 0};
}

FOR_EACH_HOST void batch_add(model_batch *self, const lane_view *view) {
    const lane_layout *layout = &self->model->layout;
    lane_fill(layout, view->record, view->backs, view->dynamic,
              values_row(self->input, self->count * layout->window));
    uint32_t *tokens = self->tokens + (size_t)self->count++ * RECORD_TOKENS;
    for (size_t i = 0; i < RECORD_TOKENS; i++) tokens[i] = view->record->tokens[i];
}

nn_tensor batch_run(const model_batch *self, nn_tape *tape) {
    nn_tensor input = self->input;
    input.rows = self->count * self->model->layout.window;
    return network_run(&self->model->network, tape, 0, input, self->tokens);
}

void hide_tokens(uint32_t *tokens, uint64_t *random) {
    uint32_t chance = random_below(random, 100);
    if (chance < 20) tokens[TOKEN_FORM] = UNKNOWN_TOKEN;
    if (chance < 5) tokens[TOKEN_MNEMONIC] = UNKNOWN_TOKEN;
    if (chance >= 90) tokens[TOKEN_LAST_MNEMONIC] = UNKNOWN_TOKEN;
}
