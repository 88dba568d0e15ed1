#include "methods/nn/lstm.h"

#include <math.h>
#include <string.h>

enum { GATE_INPUT, GATE_FORGET, GATE_OUTPUT, GATE_CANDIDATE, GATES };

lstm_stack lstm_create(nn_weights *weights, uint32_t inputs, uint32_t hidden, unsigned depth) {
    lstm_stack stack = {.depth = depth};
    for (unsigned i = 0; i < depth; i++) {
        stack.inputs[i] = linear_create(weights, i ? hidden : inputs, GATES * hidden);
        stack.recurrences[i] =
            weights_add(weights, hidden, GATES * hidden, 1 / sqrtf((float)hidden));
        /* The forget gate starts with a positive bias, so an untrained cell keeps its state. */
        for (uint32_t k = 0; k < hidden && !weights->failed; k++)
            parameter_row(stack.inputs[i].bias, 0)[GATE_FORGET * hidden + k] = 1;
    }
    return stack;
}

/* Packed sequences: rows are ordered by time step, and within a step by falling length of their
 * sequence. The sequences that continue are then always the first rows of the previous step, so
 * each step is one matrix product. */
typedef struct {
    uint32_t steps;
    uint32_t *starts;  /* each step's first row, and then the number of rows */
    uint32_t *sources; /* each row's in the input */
    uint32_t *ends;    /* each sequence's last row */
} packing;

static packing pack(nn_tape *tape, const uint32_t *lengths, uint32_t count, uint32_t rows) {
    uint32_t steps = 0;
    for (uint32_t i = 0; i < count; i++) steps = max_u64(steps, lengths[i]);
    packing made = {steps, tape_array(tape, uint32_t, steps + 1), tape_array(tape, uint32_t, rows),
                    tape_array(tape, uint32_t, count)};
    uint32_t *longer = tape_array(tape, uint32_t, steps + 1); /* how many exceed each length */
    if (tape->failed) return made;
    for (uint32_t i = 0; i < count; i++)
        for (uint32_t step = 0; step < lengths[i]; step++) longer[step]++;
    for (uint32_t step = 0; step < steps; step++)
        made.starts[step + 1] = made.starts[step] + longer[step];
    for (uint32_t i = 0, source = 0; i < count; i++) {
        uint32_t rank = longer[lengths[i]]++;
        for (uint32_t step = 0; step < lengths[i]; step++)
            made.sources[made.starts[step] + rank] = source++;
        made.ends[i] = made.starts[lengths[i] - 1] + rank;
    }
    return made;
}

/* Lambert's continued fraction: within 0.0001, and unlike libm's it vectorises. */
ALWAYS_INLINE float quick_tanh(float x) {
    const float reaches_one = 4.97F;
    x = x > reaches_one ? reaches_one : x;
    x = x < -reaches_one ? -reaches_one : x;
    float square = x * x;
    return x * (135135 + square * (17325 + square * (378 + square))) /
           (135135 + square * (62370 + square * (3150 + square * 28)));
}

FOR_EACH_HOST static void cell_forward(size_t hidden, float *restrict gates,
                                       const float *restrict cell_before, float *restrict cell,
                                       float *restrict state) {
    for (size_t k = 0; k < GATE_CANDIDATE * hidden; k++)
        gates[k] = 0.5F + 0.5F * quick_tanh(0.5F * gates[k]);
    for (size_t k = GATE_CANDIDATE * hidden; k < GATES * hidden; k++)
        gates[k] = quick_tanh(gates[k]);
    for (size_t k = 0; k < hidden; k++) {
        cell[k] = gates[GATE_FORGET * hidden + k] * cell_before[k] +
                  gates[GATE_INPUT * hidden + k] * gates[GATE_CANDIDATE * hidden + k];
        state[k] = gates[GATE_OUTPUT * hidden + k] * quick_tanh(cell[k]);
    }
}

/* `carried` is the cell's gradient, which goes on to the step before. */
FOR_EACH_HOST static void cell_backward(size_t hidden, const float *restrict gates,
                                        const float *restrict cell_before,
                                        const float *restrict cell, const float *restrict of_state,
                                        float *restrict carried, float *restrict of_gates) {
    for (size_t k = 0; k < hidden; k++) {
        float in = gates[GATE_INPUT * hidden + k], forget = gates[GATE_FORGET * hidden + k];
        float out = gates[GATE_OUTPUT * hidden + k], candidate = gates[GATE_CANDIDATE * hidden + k];
        float squashed = quick_tanh(cell[k]);
        float of_cell = carried[k] + of_state[k] * out * (1 - squashed * squashed);
        of_gates[GATE_INPUT * hidden + k] = of_cell * candidate * in * (1 - in);
        of_gates[GATE_FORGET * hidden + k] = of_cell * cell_before[k] * forget * (1 - forget);
        of_gates[GATE_OUTPUT * hidden + k] = of_state[k] * squashed * out * (1 - out);
        of_gates[GATE_CANDIDATE * hidden + k] = of_cell * in * (1 - candidate * candidate);
        carried[k] = of_cell * forget;
    }
}

typedef struct {
    packing rows;
    nn_tensor gates, recurrence, states;
    nn_tensor cells; /* with a last row of zeros, which comes before each first step */
} layer_record;

static uint32_t width_of(const packing *rows, uint32_t step) {
    return rows->starts[step + 1] - rows->starts[step];
}

static const float *cell_before(const layer_record *self, uint32_t step, uint32_t rank) {
    return values_row(self->cells, step ? self->rows.starts[step - 1] + rank : self->states.rows);
}

static void add_recurrence_gradient(nn_tape *tape, const layer_record *self) {
    const packing *rows = &self->rows;
    uint32_t first = rows->starts[1], hidden = self->states.columns;
    nn_tensor earlier = tape_tensor(tape, self->states.rows - first, hidden, false);
    if (tape->failed) return;
    for (uint32_t step = 1; step < rows->steps; step++)
        memcpy(values_row(earlier, rows->starts[step] - first),
               values_row(self->states, rows->starts[step - 1]),
               width_of(rows, step) * sizeof(float) * hidden);
    blas_add_product(
        tape->blas, (blas_operand){earlier.values, earlier.rows, hidden, true},
        (blas_operand){gradient_row(self->gates, first), earlier.rows, GATES * hidden, false},
        self->recurrence.gradient);
}

static void layer_backward(nn_tape *tape, const void *record) {
    const layer_record *self = record;
    const packing *rows = &self->rows;
    uint32_t hidden = self->states.columns;
    nn_tensor carried = tape_tensor(tape, width_of(rows, 0), hidden, false);
    if (tape->failed) return;
    for (uint32_t step = rows->steps; step-- > 0;) {
        uint32_t first = rows->starts[step], width = width_of(rows, step);
        for (uint32_t rank = 0, row = first; rank < width; rank++, row++)
            cell_backward(hidden, values_row(self->gates, row), cell_before(self, step, rank),
                          values_row(self->cells, row), gradient_row(self->states, row),
                          values_row(carried, rank), gradient_row(self->gates, row));
        if (step == 0) break;
        blas_add_product(
            tape->blas,
            (blas_operand){gradient_row(self->gates, first), width, GATES * hidden, false},
            (blas_operand){self->recurrence.values, hidden, GATES * hidden, true},
            gradient_row(self->states, rows->starts[step - 1]));
    }
    if (self->recurrence.gradient) add_recurrence_gradient(tape, self);
}

/* `gates` has the input's share of every step already, and is worked on in place. */
static nn_tensor run_layer(nn_tape *tape, const packing *rows, nn_tensor gates,
                           nn_tensor recurrence) {
    uint32_t hidden = recurrence.rows;
    layer_record self = {.rows = *rows, .gates = gates, .recurrence = recurrence};
    self.states = tape_tensor(tape, gates.rows, hidden, gates.gradient != NULL);
    self.cells = tape_tensor(tape, gates.rows + 1, hidden, false);
    if (tape->failed) return self.states;
    for (uint32_t step = 0; step < rows->steps; step++) {
        uint32_t first = rows->starts[step], width = width_of(rows, step);
        if (step > 0)
            blas_add_product(tape->blas,
                             (blas_operand){values_row(self.states, rows->starts[step - 1]), width,
                                            hidden, false},
                             (blas_operand){recurrence.values, hidden, GATES * hidden, false},
                             values_row(gates, first));
        for (uint32_t rank = 0, row = first; rank < width; rank++, row++)
            cell_forward(hidden, values_row(gates, row), cell_before(&self, step, rank),
                         values_row(self.cells, row), values_row(self.states, row));
    }
    if (gates.gradient && rows->steps) tape_record(tape, layer_backward, &self, sizeof self);
    return self.states;
}

nn_tensor nn_lstm(nn_tape *tape, const lstm_stack *stack, nn_tensor input, const uint32_t *lengths,
                  uint32_t count) {
    if (tape->failed) return input;
    packing rows = pack(tape, lengths, count, input.rows);
    nn_tensor states = nn_gather(tape, input, rows.sources, input.rows);
    for (unsigned i = 0; i < stack->depth; i++)
        states = run_layer(tape, &rows, nn_linear(tape, &stack->inputs[i], states),
                           tape_parameter(tape, stack->recurrences[i]));
    return nn_gather(tape, states, rows.ends, count);
}
