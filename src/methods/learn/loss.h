/* How wrong a model's outputs are. */
#ifndef TAKT_METHODS_LEARN_LOSS_H
#define TAKT_METHODS_LEARN_LOSS_H

#include "methods/learn/sub_trace.h"
#include "methods/nn/tape.h"

/* `outputs` has a row for each entry from `at` on, and gets its gradient, which must be zeroed.
 * `wanted` are the teacher's answers, summed over the rows. With several rows, only the clock goes
 * by that sum, and the other answers by the sub-trace's own. */
float run_loss(uint32_t head, bool sees_engine, const sub_trace *trace, uint32_t at,
               const float *wanted, nn_tensor outputs);

#endif
