/* The pace at which the front end delivers a block's uops when nothing stalls it. That follows
 * from the code and its alignment alone, so the predecoder and the decoders run here, once. */
#ifndef TAKT_ENGINE_CORE_DELIVERY_H
#define TAKT_ENGINE_CORE_DELIVERY_H

#include "engine/core/time.h"
#include "engine/isa/crack.h"
#include "engine/stream/code.h"

/* Fills in `delivery` in each of `uops`, a copy of the cracked block's. */
void plan_delivery(const takt_machine *machine, const code_block *code,
                   const cracked_block *cracked, uop *uops);

/* Marks instruction boundaries in one aligned chunk of code a cycle. */
typedef struct {
    cycle_t cycle;
    uint64_t chunk_end, next_address;
    unsigned marked; /* in this cycle */
} predecoder;

typedef struct {
    cycle_t cycle;
    tick_t step;
    unsigned busy, uops; /* in this cycle */
} decoders;

enum { LONGEST_INSTRUCTION_QUEUE = 256 };

/* The way through the predecoder and the decoders, for code that runs straight on. */
typedef struct {
    const frontend_config *config;
    predecoder marker;
    decoders decoder;
    tick_t fetch_step, next_fetch;
    tick_t delivered; /* when the last instruction was */
    uint64_t count;
    cycle_t room[LONGEST_INSTRUCTION_QUEUE]; /* a ring: when the queue can take each instruction */
} decode_path;

void decode_path_start(decode_path *self, const takt_machine *machine, uint64_t address);
/* Paces `cracked`'s uops as one more copy of `code`, straight after the last. */
void decode_path_append(decode_path *self, const code_block *code, cracked_block *cracked);

#endif
