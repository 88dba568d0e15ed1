#include "methods/nn/attention.h"

#include <math.h>

enum { QUERIES, KEYS, VALUES, PARTS };

typedef struct {
    nn_tensor input, output;
    nn_tensor shares; /* a row for each head of each row: how much it takes from every other */
    uint32_t length, heads, size;
} attention;

/* Where one head's part of a row is, in the input. */
static size_t part_at(const attention *self, uint32_t row, size_t part, size_t head) {
    return ((size_t)row * PARTS + part) * self->output.columns + head * self->size;
}

ALWAYS_INLINE void add_scaled(float *restrict sum, const float *restrict more, float scale,
                              size_t count) {
    for (size_t i = 0; i < count; i++) sum[i] += scale * more[i];
}

ALWAYS_INLINE void attend_forward(const attention *self, uint32_t row, uint32_t head) {
    const float *in = self->input.values;
    float *shares = values_row(self->shares, row * self->heads + head);
    float scale = 1 / sqrtf((float)self->size), highest = -INFINITY, sum = 0;
    uint32_t first = row - row % self->length;
    for (uint32_t k = 0; k < self->length; k++) {
        shares[k] = scale * dot_floats(in + part_at(self, row, QUERIES, head),
                                       in + part_at(self, first + k, KEYS, head), self->size);
        highest = shares[k] > highest ? shares[k] : highest;
    }
    for (uint32_t k = 0; k < self->length; k++) sum += shares[k] = expf(shares[k] - highest);
    for (uint32_t k = 0; k < self->length; k++)
        add_scaled(values_row(self->output, row) + (size_t)head * self->size,
                   in + part_at(self, first + k, VALUES, head), shares[k] /= sum, self->size);
}

ALWAYS_INLINE void attend_backward(const attention *self, uint32_t row, uint32_t head) {
    const float *in = self->input.values;
    const float *shares = values_row(self->shares, row * self->heads + head);
    size_t start = (size_t)head * self->size, query = part_at(self, row, QUERIES, head);
    const float *of_output = gradient_row(self->output, row) + start;
    float *of_input = self->input.gradient, scale = 1 / sqrtf((float)self->size);
    float mean = dot_floats(of_output, values_row(self->output, row) + start, self->size);
    for (uint32_t k = 0, other = row - row % self->length; k < self->length; k++, other++) {
        size_t key = part_at(self, other, KEYS, head), value = part_at(self, other, VALUES, head);
        float of_score = scale * shares[k] * (dot_floats(of_output, in + value, self->size) - mean);
        add_scaled(of_input + value, of_output, shares[k], self->size);
        add_scaled(of_input + query, in + key, of_score, self->size);
        add_scaled(of_input + key, in + query, of_score, self->size);
    }
}

FOR_EACH_HOST static void attention_backward(UNUSED nn_tape *tape, const void *record) {
    const attention *self = record;
    for (uint32_t row = 0; row < self->input.rows; row++)
        for (uint32_t head = 0; head < self->heads; head++) attend_backward(self, row, head);
}

FOR_EACH_HOST nn_tensor nn_attend(nn_tape *tape, nn_tensor input, uint32_t length, uint32_t heads) {
    attention self = {input,
                      tape_tensor(tape, input.rows, input.columns / PARTS, input.gradient != NULL),
                      tape_tensor(tape, input.rows * heads, length, false),
                      length,
                      heads,
                      input.columns / PARTS / heads};
    if (tape->failed) return self.output;
    for (uint32_t row = 0; row < input.rows; row++)
        for (uint32_t head = 0; head < heads; head++) attend_forward(&self, row, head);
    if (input.gradient) tape_record(tape, attention_backward, &self, sizeof self);
    return self.output;
}
