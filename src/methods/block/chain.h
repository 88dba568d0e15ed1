/* The longest dependence chain that runs from each iteration of a block into the next. */
#ifndef TAKT_METHODS_BLOCK_CHAIN_H
#define TAKT_METHODS_BLOCK_CHAIN_H

#include "methods/block/predict.h"

typedef struct {
    double cycles; /* per iteration; 0 if there is none */
    bool passes_memory;
} block_chain;

/* Sets `on_chain` for each of the block's uops that is on it. False when memory runs out. */
bool chain_of(const block_run *run, block_chain *chain, bool *on_chain);

/* A uop's latency. It counts from the address if the uop loads, and otherwise from its operands. */
unsigned uop_latency(const takt_machine *machine, const uop *op);

#endif
