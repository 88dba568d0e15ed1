/* Stacked long short-term memory (Hochreiter and Schmidhuber, 1997), over sequences of unequal
 * lengths and with no padding. */
#ifndef TAKT_METHODS_NN_LSTM_H
#define TAKT_METHODS_NN_LSTM_H

#include "methods/nn/layers.h"

enum { MAX_LSTM_LAYERS = 8 };

typedef struct {
    unsigned depth;
    linear_layer inputs[MAX_LSTM_LAYERS];
    nn_parameter recurrences[MAX_LSTM_LAYERS];
} lstm_stack;

lstm_stack lstm_create(nn_weights *weights, uint32_t inputs, uint32_t hidden, unsigned depth);

/* The input's rows are `count` sequences, one after another, none of them empty. The result has a
 * row for each: the top layer's last state. */
nn_tensor nn_lstm(nn_tape *tape, const lstm_stack *stack, nn_tensor input, const uint32_t *lengths,
                  uint32_t count);

#endif
