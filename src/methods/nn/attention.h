/* Scaled dot-product attention with several heads (Vaswani and others, 2017). */
#ifndef TAKT_METHODS_NN_ATTENTION_H
#define TAKT_METHODS_NN_ATTENTION_H

#include "methods/nn/tape.h"

/* Each `length` rows are a sequence. A row has its queries, keys and values side by side, so the
 * result is a third as wide. */
nn_tensor nn_attend(nn_tape *tape, nn_tensor input, uint32_t length, uint32_t heads);

#endif
