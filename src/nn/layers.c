#include "nn/layers.h"

#include <math.h>
#include <string.h>

linear_layer linear_create(nn_weights *weights, uint32_t inputs, uint32_t outputs) {
    nn_parameter matrix = weights_add(weights, inputs, outputs, sqrtf(3.0F / (float)inputs));
    return (linear_layer){matrix, weights_add(weights, 1, outputs, 0)};
}

typedef struct {
    nn_tensor input, matrix, bias, output;
} linear_record;

static blas_operand values_of(nn_tensor tensor, bool is_transposed) {
    return (blas_operand){tensor.values, tensor.rows, tensor.columns, is_transposed};
}

FOR_EACH_HOST static void linear_backward(nn_tape *tape, const void *record) {
    const linear_record *self = record;
    nn_tensor output = self->output;
    blas_operand gradient = {output.gradient, output.rows, output.columns, false};
    if (self->input.gradient)
        blas_add_product(tape->blas, gradient, values_of(self->matrix, true), self->input.gradient);
    if (!self->matrix.gradient) return;
    blas_add_product(tape->blas, values_of(self->input, true), gradient, self->matrix.gradient);
    for (uint32_t row = 0; row < output.rows; row++)
        add_floats(self->bias.gradient, gradient_row(output, row), output.columns);
}

nn_tensor nn_linear(nn_tape *tape, const linear_layer *layer, nn_tensor input) {
    nn_tensor matrix = tape_parameter(tape, layer->matrix),
              bias = tape_parameter(tape, layer->bias);
    nn_tensor output =
        tape_tensor(tape, input.rows, matrix.columns, input.gradient || matrix.gradient);
    if (tape->failed) return output;
    for (uint32_t row = 0; row < output.rows; row++)
        memcpy(values_row(output, row), bias.values, output.columns * sizeof(float));
    blas_add_product(tape->blas, values_of(input, false), values_of(matrix, false), output.values);
    linear_record record = {input, matrix, bias, output};
    if (output.gradient) tape_record(tape, linear_backward, &record, sizeof record);
    return output;
}

typedef struct {
    nn_tensor input, output;
    const uint32_t *chosen;
} gather_record;

static void gather_backward(UNUSED nn_tape *tape, const void *record) {
    const gather_record *self = record;
    for (uint32_t row = 0; row < self->output.rows; row++)
        add_floats(gradient_row(self->input, self->chosen[row]), gradient_row(self->output, row),
                   self->output.columns);
}

nn_tensor nn_gather(nn_tape *tape, nn_tensor input, const uint32_t *chosen, uint32_t count) {
    nn_tensor output = tape_tensor(tape, count, input.columns, input.gradient != NULL);
    if (tape->failed) return output;
    for (uint32_t row = 0; row < count; row++)
        memcpy(values_row(output, row), values_row(input, chosen[row]),
               input.columns * sizeof(float));
    gather_record record = {input, output, chosen};
    if (output.gradient) tape_record(tape, gather_backward, &record, sizeof record);
    return output;
}

typedef struct {
    nn_tensor left, right, output;
} join_record;

static void join_backward(UNUSED nn_tape *tape, const void *record) {
    const join_record *self = record;
    nn_tensor left = self->left, right = self->right;
    for (uint32_t row = 0; row < left.rows; row++) {
        const float *gradient = gradient_row(self->output, row);
        if (left.gradient) add_floats(gradient_row(left, row), gradient, left.columns);
        if (right.gradient)
            add_floats(gradient_row(right, row), gradient + left.columns, right.columns);
    }
}

nn_tensor nn_join(nn_tape *tape, nn_tensor left, nn_tensor right) {
    nn_tensor output =
        tape_tensor(tape, left.rows, left.columns + right.columns, left.gradient || right.gradient);
    if (tape->failed) return output;
    for (uint32_t row = 0; row < output.rows; row++) {
        float *values = values_row(output, row);
        memcpy(values, values_row(left, row), left.columns * sizeof(float));
        memcpy(values + left.columns, values_row(right, row), right.columns * sizeof(float));
    }
    join_record record = {left, right, output};
    if (output.gradient) tape_record(tape, join_backward, &record, sizeof record);
    return output;
}
