/* A basic block's cycles per iteration in the steady state, from the engine of `takt run`. */
#ifndef TAKT_METHODS_BLOCK_PREDICT_H
#define TAKT_METHODS_BLOCK_PREDICT_H

#include "engine/core/core.h"
#include "methods/block/decode.h"

typedef enum {
    BLOCK_AUTOMATIC, /* looped if it holds a branch, and otherwise unrolled */
    BLOCK_UNROLLED,  /* copied back to back, so that the decoders feed it */
    BLOCK_LOOPED     /* its end jumps to its start, so the uop cache or the loop buffer can */
} block_mode;

block_mode block_mode_for(const code_block *code, block_mode asked);

/* For one thread at a time. It is cheap to make, and keeps nothing from one block to the next. */
typedef struct block_predictor block_predictor;

/* It copies the machine's keys, but reads its instruction table afresh for each block: the table
 * must outlive it, and may be changed between blocks. NULL when memory runs out. */
block_predictor *block_predictor_create(const takt_machine *machine);
void block_predictor_destroy(block_predictor *self);
/* Switches to another machine, whose table must also outlive the predictor. */
void block_predictor_use(block_predictor *self, const takt_machine *machine);

/* Fails for an instruction that the machine lacks. */
bool block_predict(block_predictor *self, const code_block *code, block_mode mode, double *cycles,
                   takt_error *error);

/* How the last prediction came about. It lasts until the next. */
typedef struct {
    const takt_machine *machine;
    const port_order *order;
    const cracked_block *cracked;
    unsigned warm_up, iterations; /* the second includes the first */
    const access_event *accesses; /* of every iteration */
} block_run;

const block_run *block_predictor_run(const block_predictor *self);

/* From now on `observer`, if not NULL, sees every uop of every prediction. */
void block_predictor_observe(block_predictor *self, uop_observer *observer, void *context);

#endif
