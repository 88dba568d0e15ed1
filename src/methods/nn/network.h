/* A network as a list of steps, so that the tape and an OpenCL device can both run it. */
#ifndef TAKT_METHODS_NN_NETWORK_H
#define TAKT_METHODS_NN_NETWORK_H

#include "methods/nn/lstm.h"

typedef enum {
    STEP_LINEAR,
    STEP_RECTIFY,
    STEP_FOLD,      /* `count` rows into one */
    STEP_EMBED,     /* adds the `table` rows of each item's `count` tokens */
    STEP_POSITIONS, /* adds to each of an item's rows its own of `table` */
    STEP_KEEP,      /* the values, for STEP_ADD_KEPT */
    STEP_ADD_KEPT,  /* pooled, if the rows have been halved since */
    STEP_NORMALIZE,
    STEP_ATTEND, /* with `count` heads */
    STEP_LSTM,   /* leaves one row an item */
    STEP_LAST_ROW
} step_kind;

/* Of one item of a batch. */
typedef struct {
    uint32_t rows, columns;
} nn_shape;

typedef struct {
    step_kind kind;
    uint32_t count;
    nn_shape before;
    linear_layer linear;
    nn_parameter table;
} network_step;

enum { MAX_NETWORK_STEPS = 96 };

/* Zero it, and set `shape` to the input's. It must not move once it has steps. */
typedef struct {
    nn_weights weights;
    nn_shape shape; /* after its last step */
    network_step steps[MAX_NETWORK_STEPS];
    size_t step_count;
    lstm_stack lstm;
    uint64_t multiplications; /* for one item */
} nn_network;

/* For the kinds that have no weights. */
void network_add(nn_network *self, step_kind kind, uint32_t count);
/* Its first weights are `scale` times the usual ones. */
linear_layer network_add_linear(nn_network *self, uint32_t outputs, float scale);
/* Token 0 is for those that training never saw. */
void network_add_embedding(nn_network *self, uint32_t tokens, uint32_t each);
void network_add_positions(nn_network *self);
void network_add_lstm(nn_network *self, uint32_t hidden, unsigned depth);

/* Runs the steps from `first` on. `tokens` must last as long as the pass. */
nn_tensor network_run(const nn_network *self, nn_tape *tape, size_t first, nn_tensor values,
                      const uint32_t *tokens);

#endif
