/* Works out how fast the front end delivers a block's uops when nothing stalls it. That depends
 * only on the code and its alignment, so the predecoder and the decoders are simulated once for
 * each block, and not each time that it runs. */
#ifndef TAKT_ENGINE_CORE_DELIVERY_H
#define TAKT_ENGINE_CORE_DELIVERY_H

#include "engine/clock/time.h"
#include "engine/isa/crack.h"
#include "engine/stream/code.h"

/* Fills in `delivery` in each of `uops`, a copy of the cracked block's. */
void plan_delivery(const takt_machine *machine, const code_block *code,
                   const cracked_block *cracked, uop *uops);

/* The predecoder marks instruction boundaries, in one aligned chunk of code each cycle. */
typedef struct {
    cycle_t cycle;
    uint64_t chunk_end, next_address;
    unsigned marked; /* instructions in this cycle */
} predecoder;

typedef struct {
    cycle_t cycle;
    tick_t step;         /* one decoder's share of a cycle */
    unsigned busy, uops; /* the decoders used, and the uops made, in this cycle */
} decoders;

enum { LONGEST_INSTRUCTION_QUEUE = 256 };

/* The legacy decode pipeline, from predecoder to decoders, for code with no taken branch. */
typedef struct {
    const frontend_config *config;
    predecoder predecode;
    decoders decoder;
    tick_t fetch_step, next_fetch;
    tick_t delivered; /* when the last instruction left the decoders */
    uint64_t count;
    cycle_t room[LONGEST_INSTRUCTION_QUEUE]; /* a ring: when the queue can take each instruction */
} decode_path;

void decode_path_start(decode_path *self, const takt_machine *machine, uint64_t address);
/* Decodes one more copy of `code` straight after the last, as in an unrolled loop, and fills in
 * `delivery` in the uops of `cracked`. */
void decode_path_append(decode_path *self, const code_block *code, cracked_block *cracked);

#endif
