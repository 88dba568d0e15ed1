/* The layers that have no state from one row to the next. */
#ifndef TAKT_METHODS_NN_LAYERS_H
#define TAKT_METHODS_NN_LAYERS_H

#include "methods/nn/tape.h"

typedef struct {
    nn_parameter matrix, bias;
} linear_layer;

linear_layer linear_create(nn_weights *weights, uint32_t inputs, uint32_t outputs);
nn_tensor nn_linear(nn_tape *tape, const linear_layer *layer, nn_tensor input);

/* Row i is the input's row chosen[i]; of a parameter, that is an embedding. `chosen` must last as
 * long as the pass. */
nn_tensor nn_gather(nn_tape *tape, nn_tensor input, const uint32_t *chosen, uint32_t count);

/* Row i is the sum of the input's rows chosen[i * each] and the `each - 1` after it. */
nn_tensor nn_gather_sums(nn_tape *tape, nn_tensor input, const uint32_t *chosen, uint32_t count,
                         uint32_t each);

/* ReLU. It works in place, so the input must be a linear layer's result that nothing else reads. */
nn_tensor nn_rectify(nn_tape *tape, nn_tensor input);
nn_tensor nn_add(nn_tape *tape, nn_tensor left, nn_tensor right);
/* The mean of each two rows. */
nn_tensor nn_pool(nn_tape *tape, nn_tensor input);
/* Gives each row a mean of 0 and a variance of 1. */
nn_tensor nn_normalize(nn_tape *tape, nn_tensor input);

/* Each `span` rows become one. Before a linear layer, that is a convolution whose kernel and stride
 * are `span`. */
static inline nn_tensor nn_fold(nn_tensor input, uint32_t span) {
    return (nn_tensor){input.values, input.gradient, input.rows / span, input.columns * span};
}

/* Concatenates the columns of two tensors. */
nn_tensor nn_join(nn_tape *tape, nn_tensor left, nn_tensor right);

#endif
