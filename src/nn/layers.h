/* The layers that have no state from one row to the next. */
#ifndef TAKT_NN_LAYERS_H
#define TAKT_NN_LAYERS_H

#include "nn/tape.h"

typedef struct {
    nn_parameter matrix, bias;
} linear_layer;

linear_layer linear_create(nn_weights *weights, uint32_t inputs, uint32_t outputs);
nn_tensor nn_linear(nn_tape *tape, const linear_layer *layer, nn_tensor input);

/* Row i is the input's row chosen[i]; of a parameter, that is an embedding. `chosen` must last as
 * long as the pass. */
nn_tensor nn_gather(nn_tape *tape, nn_tensor input, const uint32_t *chosen, uint32_t count);

/* Side by side. */
nn_tensor nn_join(nn_tape *tape, nn_tensor left, nn_tensor right);

#endif
