/* The loss that training minimises. */
#ifndef TAKT_METHODS_LEARN_LOSS_H
#define TAKT_METHODS_LEARN_LOSS_H

#include "methods/learn/sub_trace.h"
#include "methods/nn/tape.h"

/* Returns the loss of consecutive instructions, from entry `at` on, and fills in the gradient of
 * `outputs`, which has a row for each and must be zeroed.
 *
 * `wanted` has the teacher's answers, summed over the rows. Only the first answer, which advances
 * the clock, is compared as a sum. With several rows, the others are compared row by row with
 * `trace`. */
float run_loss(uint32_t head, bool sees_engine, const sub_trace *trace, uint32_t at,
               const float *wanted, nn_tensor outputs);

#endif
