/* The pace at which the front end delivers a block's uops when nothing stalls it. That follows
 * from the code and its alignment alone, so the predecoder and the decoders run here, once. */
#ifndef TAKT_CORE_DELIVERY_H
#define TAKT_CORE_DELIVERY_H

#include "isa/crack.h"
#include "stream/code.h"

/* Fills in `delivery` in each of `uops`, a copy of the cracked block's. */
void plan_delivery(const takt_machine *machine, const code_block *code,
                   const cracked_block *cracked, uop *uops);

#endif
