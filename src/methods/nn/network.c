#include "methods/nn/network.h"

#include "methods/nn/attention.h"

static network_step *add_step(nn_network *self, step_kind kind, uint32_t count) {
    self->weights.failed |= self->step_count == MAX_NETWORK_STEPS;
    self->step_count += self->step_count < MAX_NETWORK_STEPS;
    network_step *step = &self->steps[self->step_count - 1];
    *step = (network_step){.kind = kind, .count = count, .before = self->shape};
    return step;
}

void network_add(nn_network *self, step_kind kind, uint32_t count) {
    nn_shape *shape = &self->shape;
    add_step(self, kind, count);
    if (kind == STEP_FOLD) *shape = (nn_shape){shape->rows / count, shape->columns * count};
    if (kind == STEP_LAST_ROW) shape->rows = 1;
    if (kind != STEP_ATTEND) return;
    shape->columns /= 3;
    self->multiplications += 2 * (uint64_t)shape->rows * shape->rows * shape->columns;
}

linear_layer network_add_linear(nn_network *self, uint32_t outputs, float scale) {
    size_t count = (size_t)self->shape.columns * outputs;
    linear_layer layer = linear_create(&self->weights, self->shape.columns, outputs);
    for (size_t i = 0; i < count && !self->weights.failed; i++)
        parameter_row(layer.matrix, 0)[i] *= scale;
    add_step(self, STEP_LINEAR, 0)->linear = layer;
    self->multiplications += self->shape.rows * count;
    self->shape.columns = outputs;
    return layer;
}

void network_add_embedding(nn_network *self, uint32_t tokens, uint32_t each) {
    add_step(self, STEP_EMBED, each)->table =
        weights_add(&self->weights, tokens, self->shape.columns, 0);
}

void network_add_positions(nn_network *self) {
    add_step(self, STEP_POSITIONS, 0)->table =
        weights_add(&self->weights, self->shape.rows, self->shape.columns, 1);
}

void network_add_lstm(nn_network *self, uint32_t hidden, unsigned depth) {
    const uint64_t gates = 4;
    add_step(self, STEP_LSTM, 0);
    self->lstm = lstm_create(&self->weights, self->shape.columns, hidden, depth);
    self->multiplications +=
        self->shape.rows * gates * hidden * (self->shape.columns + (2 * depth - 1) * hidden);
    self->shape = (nn_shape){1, hidden};
}

/* first, first + step and so on, all modulo `period`. */
static const uint32_t *series(nn_tape *tape, uint32_t count, uint32_t first, uint32_t step,
                              uint32_t period) {
    uint32_t *values = tape_array(tape, uint32_t, count);
    for (uint32_t i = 0; values && i < count; i++) values[i] = (first + i * step) % period;
    return values;
}

static nn_tensor run_step(const nn_network *self, nn_tape *tape, const network_step *step,
                          nn_tensor values, nn_tensor *kept, const uint32_t *tokens) {
    uint32_t length = step->before.rows, items = values.rows / length;
    switch (step->kind) {
    case STEP_LINEAR: return nn_linear(tape, &step->linear, values);
    case STEP_RECTIFY: return nn_rectify(tape, values);
    case STEP_FOLD: return nn_fold(values, step->count);
    case STEP_EMBED:
        return nn_add(
            tape, values,
            nn_gather_sums(tape, tape_parameter(tape, step->table), tokens, items, step->count));
    case STEP_POSITIONS:
        return nn_add(tape, values,
                      nn_gather(tape, tape_parameter(tape, step->table),
                                series(tape, values.rows, 0, 1, length), values.rows));
    case STEP_KEEP: return *kept = values;
    case STEP_ADD_KEPT:
        return nn_add(tape, values, kept->rows == values.rows ? *kept : nn_pool(tape, *kept));
    case STEP_NORMALIZE: return nn_normalize(tape, values);
    case STEP_ATTEND: return nn_attend(tape, values, length, step->count);
    case STEP_LSTM: {
        const uint32_t *lengths = series(tape, items, length, 0, UINT32_MAX);
        return lengths ? nn_lstm(tape, &self->lstm, values, lengths, items) : values;
    }
    case STEP_LAST_ROW:
        return nn_gather(tape, values, series(tape, items, length - 1, length, UINT32_MAX), items);
    }
    return values;
}

nn_tensor network_run(const nn_network *self, nn_tape *tape, size_t first, nn_tensor values,
                      const uint32_t *tokens) {
    nn_tensor kept = values;
    for (size_t i = first; i < self->step_count && !tape->failed; i++)
        values = run_step(self, tape, &self->steps[i], values, &kept, tokens);
    return values;
}
