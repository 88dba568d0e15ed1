/* Infers which store each load reads, without executing the block. Each unknown value, such as a
 * register at the start or a loaded pointer, is given an address far from all others. Address
 * arithmetic is then followed, so two accesses alias only if their expressions say that they must.
 * A rip-relative operand names the same variable in every iteration. */
#ifndef TAKT_METHODS_BLOCK_DEPENDENCES_H
#define TAKT_METHODS_BLOCK_DEPENDENCES_H

#include "base/arena.h"
#include "engine/history/events.h"
#include "engine/stream/code.h"

typedef struct memory_dependences memory_dependences;

/* The caller must check `memory->failed` before it uses the result. */
memory_dependences *dependences_create(const takt_machine *machine, arena *memory);

/* Writes the `access_count` events of one more execution of `code`. Every access hits L1. */
void dependences_next(memory_dependences *self, const code_block *code, access_event *events);

#endif
