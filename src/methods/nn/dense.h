/* A linear layer whose matrix is so small that a library would spend its time packing it. */
#ifndef TAKT_METHODS_NN_DENSE_H
#define TAKT_METHODS_NN_DENSE_H

#include "methods/nn/tape.h"

bool dense_suits(nn_tensor matrix);

/* output = input * matrix + bias. A row's result does not depend on the other rows. */
void dense_multiply(nn_tensor input, nn_tensor matrix, const float *bias, nn_tensor output);

#endif
