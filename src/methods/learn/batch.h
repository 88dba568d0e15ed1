/* Instructions, each with its queues, gathered as one input of a model's network. */
#ifndef TAKT_METHODS_LEARN_BATCH_H
#define TAKT_METHODS_LEARN_BATCH_H

#include "methods/learn/model.h"

/* What a network is to see of one instruction. */
typedef struct {
    const lane_record *record;
    uint16_t backs[MAX_WINDOW];
    int8_t dynamic[MAX_WINDOW * SLOT_FEATURES];
} lane_view;

/* `times` are the model's or the teacher's. */
void view_take(lane_view *self, const lane_layout *layout, const sub_trace *trace,
               const lane_times *times, uint32_t at);
/* Views with the same hash get the same answers. It is never 0. */
uint64_t view_hash(const lane_view *self, const lane_layout *layout);

typedef struct {
    const takt_model *model;
    nn_tensor input;
    uint32_t *tokens, count;
} model_batch;

/* Makes room for `most` instructions on a started tape. On failure `tape->failed` is set. */
model_batch batch_start(const takt_model *model, nn_tape *tape, uint32_t most);
void batch_add(model_batch *self, const lane_view *view);
/* Hides one of an item's tokens now and then, so that the model learns to time instructions that it
 * never saw. */
void hide_tokens(uint32_t *tokens, uint64_t *random);
/* Runs the network, and returns a row of outputs for each instruction. */
nn_tensor batch_run(const model_batch *self, nn_tape *tape);

#endif
