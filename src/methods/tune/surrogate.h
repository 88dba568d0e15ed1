/* A differentiable stand-in for a simulator, as in DiffTune (Renda, Chen, Mendis and Carbin, 2020).
 * One stack of LSTMs reads each instruction's tokens. The parameters are joined to its result, and
 * a second stack reads the block. */
#ifndef TAKT_METHODS_TUNE_SURROGATE_H
#define TAKT_METHODS_TUNE_SURROGATE_H

#include "methods/nn/lstm.h"
#include "methods/tune/space.h"

/* It must not move. */
typedef struct {
    nn_weights weights;
    nn_parameter embedding;
    lstm_stack of_instruction, of_block;
    linear_layer head;
} surrogate;

/* False when memory runs out. Free its weights either way. */
bool surrogate_init(surrogate *self, const tune_space *space, uint32_t hidden, unsigned depth,
                    uint64_t seed);

/* The logarithm of the cycles of each block, `copies` times over. `features` has a row for each
 * instruction of each copy of each block: its form's, and then the keys'. */
nn_tensor surrogate_predict(const surrogate *self, nn_tape *tape, const tune_block *const *blocks,
                            uint32_t count, uint32_t copies, nn_tensor features);

uint32_t instructions_in(const tune_block *const *blocks, uint32_t count);

#endif
