#include "methods/nn/network_device.h"

enum { GATES = 4 };

size_t network_widest(const nn_network *network) {
    size_t widest = network->shape.columns;
    for (size_t i = 0; i < network->step_count; i++) {
        const network_step *step = &network->steps[i];
        size_t gates = step->kind == STEP_LSTM ? network->lstm.recurrences[0].columns : 0;
        widest = max_u64(widest, step->before.rows * max_u64(step->before.columns, gates));
    }
    return widest;
}

device_network network_to_device(const nn_network *network, opencl_device *device,
                                 size_t most_items) {
    size_t weights_size = network->weights.values.count * sizeof(float);
    size_t work_size = most_items * network_widest(network) * sizeof(float);
    device_network self = {.network = network,
                           .device = device,
                           .weights = device_alloc(device, weights_size),
                           .cells = device_alloc(device, work_size),
                           .tokens = device_alloc(device, work_size)};
    for (size_t i = 0; i < DEVICE_WORK_BUFFERS; i++) self.work[i] = device_alloc(device, work_size);
    device_write(device, self.weights, 0, network->weights.values.items, weights_size);
    return self;
}

typedef struct {
    const device_network *on;
    size_t items;
    device_buffer *values, *kept;
    uint32_t kept_rows;
} pass;

/* As nn/network.cl names them. */
typedef struct {
    device_buffer *to, *from, *other;
    size_t offset, columns, count;
} step_arguments;

static void call(const pass *self, const char *name, size_t rows, step_arguments given) {
    const uint32_t numbers[] = {given.offset, given.columns, given.count};
    device_call(self->on->device, &(kernel_call){name,
                                                 self->items * rows,
                                                 {given.to, given.from, given.other},
                                                 3,
                                                 numbers,
                                                 COUNT_OF(numbers)});
}

/* Moves on to a buffer that is free, and returns the one that held the values. */
static device_buffer *turn(pass *self) {
    device_buffer *before = self->values;
    for (size_t i = 0; i < DEVICE_WORK_BUFFERS; i++)
        if (self->on->work[i] != before && self->on->work[i] != self->kept)
            self->values = self->on->work[i];
    return before;
}

static void run_linear(pass *self, const linear_layer *layer, size_t rows) {
    device_buffer *input = turn(self), *weights = self->on->weights;
    nn_parameter matrix = layer->matrix;
    call(self, "start_with_bias", rows,
         (step_arguments){self->values, NULL, weights, layer->bias.first, matrix.columns, 0});
    device_add_product(self->on->device, self->items * rows, matrix.rows, matrix.columns,
                       (device_matrix){input, 0, matrix.rows},
                       (device_matrix){weights, matrix.first, matrix.columns},
                       (device_matrix){self->values, 0, matrix.columns});
}

static void take_last_rows(pass *self, size_t length, size_t columns) {
    device_buffer *all = turn(self);
    call(self, "last_rows", 1, (step_arguments){self->values, all, NULL, 0, columns, length});
}

static void run_lstm(pass *self, const lstm_stack *stack, size_t length) {
    size_t hidden = stack->recurrences[0].rows, wide = GATES * hidden;
    for (unsigned layer = 0; layer < stack->depth; layer++) {
        run_linear(self, &stack->inputs[layer], length);
        device_buffer *gates = turn(self);
        for (size_t row = 0; row < length; row++) {
            if (row > 0)
                device_add_product(
                    self->on->device, self->items, hidden, wide,
                    (device_matrix){self->values, (row - 1) * hidden, length * hidden},
                    (device_matrix){self->on->weights, stack->recurrences[layer].first, wide},
                    (device_matrix){gates, row * wide, length * wide});
            call(self, "lstm_cell", 1,
                 (step_arguments){self->values, gates, self->on->cells, row, hidden, length});
        }
    }
    take_last_rows(self, length, hidden);
}

static void run_step(pass *self, const network_step *step) {
    size_t rows = step->before.rows, columns = step->before.columns;
    step_arguments in_place = {self->values,      self->on->tokens, self->on->weights,
                               step->table.first, columns,          step->count};
    device_buffer *input = self->values;
    switch (step->kind) {
    case STEP_LINEAR: run_linear(self, &step->linear, rows); break;
    case STEP_RECTIFY: call(self, "rectify", rows, in_place); break;
    case STEP_FOLD: break;
    case STEP_EMBED: call(self, "embed", rows, in_place); break;
    case STEP_POSITIONS:
        in_place.count = rows;
        call(self, "add_positions", rows, in_place);
        break;
    case STEP_KEEP:
        self->kept = self->values;
        self->kept_rows = rows;
        break;
    case STEP_ADD_KEPT:
        call(self, "add_pooled", rows,
             (step_arguments){input, self->kept, NULL, 0, columns, self->kept_rows / rows});
        break;
    case STEP_NORMALIZE:
        turn(self);
        call(self, "normalize_rows", rows,
             (step_arguments){self->values, input, NULL, 0, columns, 0});
        break;
    case STEP_ATTEND:
        turn(self);
        call(self, "attend", rows,
             (step_arguments){self->values, input, NULL, step->count, columns / 3, rows});
        break;
    case STEP_LSTM: run_lstm(self, &self->on->network->lstm, rows); break;
    case STEP_LAST_ROW: take_last_rows(self, rows, columns); break;
    }
}

device_buffer *network_run_on_device(const device_network *self, size_t items) {
    pass state = {.on = self, .items = items, .values = self->work[0]};
    for (size_t i = 0; i < self->network->step_count; i++)
        run_step(&state, &self->network->steps[i]);
    return state.values;
}
