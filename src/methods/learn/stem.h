/* The stem is the first layer of a network that reads a window of instructions. Most of an
 * instruction's features are the same in every window that contains it. So their contribution to
 * that layer is computed once and cached, and the window itself is never built. */
#ifndef TAKT_METHODS_LEARN_STEM_H
#define TAKT_METHODS_LEARN_STEM_H

#include "methods/learn/batch.h"

typedef struct {
    const takt_model *model;
    const linear_layer *layer;
    uint32_t taps; /* instructions that one row of its result reads */
    size_t next_step;
    uint32_t *held; /* by lane and place: the entry whose shares are there */
    float *shares;  /* by lane, place and tap */
    float *dynamic_weights;
    arena memory; /* its `failed` is for the caller to check */
} stem_cache;

/* Returns false if the network has no such first layer. Call stem_free in either case. */
bool stem_init(stem_cache *self, const takt_model *model, size_t lanes);
void stem_free(stem_cache *self);

/* As batch_run, for entry `at` of the given lanes. */
nn_tensor stem_run(stem_cache *self, nn_tape *tape, const lane_view *views, const uint32_t *lanes,
                   uint32_t count, uint32_t at);

#endif
