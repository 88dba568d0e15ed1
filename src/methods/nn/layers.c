#include "methods/nn/layers.h"

#include <math.h>
#include <string.h>

#include "methods/nn/dense.h"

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
    if (dense_suits(matrix)) {
        dense_multiply(input, matrix, bias.values, output);
    } else {
        for (uint32_t row = 0; row < output.rows; row++)
            memcpy(values_row(output, row), bias.values, output.columns * sizeof(float));
        blas_add_product(tape->blas, values_of(input, false), values_of(matrix, false),
                         output.values);
    }
    linear_record record = {input, matrix, bias, output};
    if (output.gradient) tape_record(tape, linear_backward, &record, sizeof record);
    return output;
}

typedef struct {
    nn_tensor input, output;
    const uint32_t *chosen;
    uint32_t each;
} gather_record;

FOR_EACH_HOST static void gather_backward(UNUSED nn_tape *tape, const void *record) {
    const gather_record *self = record;
    const uint32_t *chosen = self->chosen;
    for (uint32_t row = 0; row < self->output.rows; row++)
        for (uint32_t k = 0; k < self->each; k++)
            add_floats(gradient_row(self->input, *chosen++), gradient_row(self->output, row),
                       self->output.columns);
}

FOR_EACH_HOST nn_tensor nn_gather_sums(nn_tape *tape, nn_tensor input, const uint32_t *chosen,
                                       uint32_t count, uint32_t each) {
    nn_tensor output = tape_tensor(tape, count, input.columns, input.gradient != NULL);
    if (tape->failed) return output;
    gather_record record = {input, output, chosen, each};
    for (uint32_t row = 0; row < count; row++)
        for (uint32_t k = 0; k < each; k++)
            add_floats(values_row(output, row), values_row(input, *chosen++), input.columns);
    if (output.gradient) tape_record(tape, gather_backward, &record, sizeof record);
    return output;
}

nn_tensor nn_gather(nn_tape *tape, nn_tensor input, const uint32_t *chosen, uint32_t count) {
    return nn_gather_sums(tape, input, chosen, count, 1);
}

static size_t size_of(nn_tensor tensor) {
    return (size_t)tensor.rows * tensor.columns;
}

FOR_EACH_HOST static void rectify_backward(UNUSED nn_tape *tape, const void *record) {
    const nn_tensor self = *(const nn_tensor *)record;
    for (size_t i = 0; i < size_of(self); i++)
        self.gradient[i] = self.values[i] > 0 ? self.gradient[i] : 0;
}

FOR_EACH_HOST nn_tensor nn_rectify(nn_tape *tape, nn_tensor input) {
    if (tape->failed) return input;
    for (size_t i = 0; i < size_of(input); i++)
        input.values[i] = input.values[i] < 0 ? 0 : input.values[i];
    if (input.gradient) tape_record(tape, rectify_backward, &input, sizeof input);
    return input;
}

typedef struct {
    nn_tensor input, output;
    const float *scales; /* by row */
} row_record;

FOR_EACH_HOST static void pool_backward(UNUSED nn_tape *tape, const void *record) {
    const row_record *self = record;
    for (uint32_t row = 0; row < self->input.rows; row++) {
        float *to = gradient_row(self->input, row), *from = gradient_row(self->output, row / 2);
        for (size_t k = 0; k < self->input.columns; k++) to[k] += from[k] / 2;
    }
}

FOR_EACH_HOST nn_tensor nn_pool(nn_tape *tape, nn_tensor input) {
    nn_tensor output = tape_tensor(tape, input.rows / 2, input.columns, input.gradient != NULL);
    if (tape->failed) return output;
    for (uint32_t row = 0; row < input.rows; row++) {
        float *to = values_row(output, row / 2), *from = values_row(input, row);
        for (size_t k = 0; k < input.columns; k++) to[k] += from[k] / 2;
    }
    row_record record = {input, output, NULL};
    if (output.gradient) tape_record(tape, pool_backward, &record, sizeof record);
    return output;
}

FOR_EACH_HOST static void normalize_backward(UNUSED nn_tape *tape, const void *record) {
    const row_record *self = record;
    size_t count = self->input.columns;
    for (uint32_t row = 0; row < self->input.rows; row++) {
        const float *result = values_row(self->output, row),
                    *from = gradient_row(self->output, row);
        float mean = sum_floats(from, count) / (float)count;
        float along = dot_floats(from, result, count) / (float)count;
        float *to = gradient_row(self->input, row);
        for (size_t k = 0; k < count; k++)
            to[k] += self->scales[row] * (from[k] - mean - result[k] * along);
    }
}

FOR_EACH_HOST nn_tensor nn_normalize(nn_tape *tape, nn_tensor input) {
    const float least_variance = 1e-5F;
    size_t count = input.columns;
    nn_tensor output = tape_tensor(tape, input.rows, input.columns, input.gradient != NULL);
    float *scales = tape_array(tape, float, input.rows);
    if (tape->failed) return output;
    for (uint32_t row = 0; row < input.rows; row++) {
        float *to = values_row(output, row), *from = values_row(input, row);
        float mean = sum_floats(from, count) / (float)count;
        for (size_t k = 0; k < count; k++) to[k] = from[k] - mean;
        float scale = 1 / sqrtf(dot_floats(to, to, count) / (float)count + least_variance);
        for (size_t k = 0; k < count; k++) to[k] *= scale;
        scales[row] = scale;
    }
    row_record record = {input, output, scales};
    if (output.gradient) tape_record(tape, normalize_backward, &record, sizeof record);
    return output;
}

typedef struct {
    nn_tensor left, right, output;
} pair_record;

static void join_backward(UNUSED nn_tape *tape, const void *record) {
    const pair_record *self = record;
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
    pair_record record = {left, right, output};
    if (output.gradient) tape_record(tape, join_backward, &record, sizeof record);
    return output;
}

FOR_EACH_HOST static void add_backward(UNUSED nn_tape *tape, const void *record) {
    const pair_record *self = record;
    size_t count = size_of(self->output);
    if (self->left.gradient) add_floats(self->left.gradient, self->output.gradient, count);
    if (self->right.gradient) add_floats(self->right.gradient, self->output.gradient, count);
}

FOR_EACH_HOST nn_tensor nn_add(nn_tape *tape, nn_tensor left, nn_tensor right) {
    nn_tensor output = tape_tensor(tape, left.rows, left.columns, left.gradient || right.gradient);
    if (tape->failed) return output;
    for (size_t i = 0; i < size_of(output); i++)
        output.values[i] = left.values[i] + right.values[i];
    pair_record record = {left, right, output};
    if (output.gradient) tape_record(tape, add_backward, &record, sizeof record);
    return output;
}
