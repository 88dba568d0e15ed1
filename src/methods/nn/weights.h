/* All that a network learns, as one list of numbers. */
#ifndef TAKT_METHODS_NN_WEIGHTS_H
#define TAKT_METHODS_NN_WEIGHTS_H

#include "base/array.h"

/* A zeroed one is empty. It must not move once it has parameters. */
typedef struct {
    ARRAY_OF(float) values;
    uint64_t random;
    bool failed; /* memory ran out */
} nn_weights;

/* A matrix among the weights. */
typedef struct {
    const nn_weights *weights;
    size_t first;
    uint32_t rows, columns;
} nn_parameter;

/* Its values are uniform between -spread and spread. */
nn_parameter weights_add(nn_weights *weights, uint32_t rows, uint32_t columns, float spread);
void weights_free(nn_weights *weights);

static inline float *parameter_row(nn_parameter parameter, uint32_t row) {
    return parameter.weights->values.items + parameter.first + (size_t)row * parameter.columns;
}

#endif
