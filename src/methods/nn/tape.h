/* Reverse-mode automatic differentiation. Each layer works on a whole batch, with a row for each
 * item, and records its backward step on the tape. tape_backward runs those steps in reverse. */
#ifndef TAKT_METHODS_NN_TAPE_H
#define TAKT_METHODS_NN_TAPE_H

#include "base/arena.h"
#include "methods/nn/blas.h"
#include "methods/nn/weights.h"

typedef struct {
    float *values;
    float *gradient; /* NULL if it depends on nothing that is being trained */
    uint32_t rows, columns;
} nn_tensor;

/* For one thread at a time. Once memory has run out, layers do nothing and `failed` stays set. */
typedef struct {
    const nn_blas *blas;
    const nn_weights *trained; /* any others are frozen; NULL for none */
    float *gradient;           /* by the trained weight */
    bool failed;

    const struct tape_step *last_step;
    char *buffer; /* as large as the largest pass so far, so that later ones allocate nothing */
    size_t capacity, used;
    arena overflow;
} nn_tape;

/* Starts a pass on a zeroed tape, or a used one. All that it gave out before is gone. */
void tape_start(nn_tape *tape, const nn_blas *blas, const nn_weights *trained);
void tape_free(nn_tape *tape);

/* Zeroed, and aligned for any vector. */
void *tape_alloc(nn_tape *tape, size_t size);
#define tape_array(tape, type, count) ((type *)tape_alloc((tape), sizeof(type) * (count)))

nn_tensor tape_tensor(nn_tape *tape, uint32_t rows, uint32_t columns, bool has_gradient);
nn_tensor tape_parameter(const nn_tape *tape, nn_parameter parameter);

typedef void backward_step(nn_tape *tape, const void *record);
void tape_record(nn_tape *tape, backward_step *step, const void *record, size_t size);

/* Backpropagates. The caller must first fill in the gradient of the outputs. */
void tape_backward(nn_tape *tape);

static inline float *values_row(nn_tensor tensor, uint32_t row) {
    return tensor.values + (size_t)row * tensor.columns;
}

static inline float *gradient_row(nn_tensor tensor, uint32_t row) {
    return tensor.gradient + (size_t)row * tensor.columns;
}

static inline void add_floats(float *restrict sum, const float *restrict more, size_t count) {
    for (size_t i = 0; i < count; i++) sum[i] += more[i];
}

/* Separate sums, so that these vectorise. */
enum { PARTIAL_SUMS = 8 };

ALWAYS_INLINE float dot_floats(const float *left, const float *right, size_t count) {
    float sums[PARTIAL_SUMS] = {0}, sum = 0;
    size_t whole = count - count % PARTIAL_SUMS;
    for (size_t i = 0; i < whole; i += PARTIAL_SUMS)
        for (size_t k = 0; k < PARTIAL_SUMS; k++) sums[k] += left[i + k] * right[i + k];
    for (size_t i = whole; i < count; i++) sum += left[i] * right[i];
    for (size_t k = 0; k < PARTIAL_SUMS; k++) sum += sums[k];
    return sum;
}

ALWAYS_INLINE float sum_floats(const float *values, size_t count) {
    float sum = 0;
    for (size_t i = 0; i < count; i++) sum += values[i];
    return sum;
}

#endif
