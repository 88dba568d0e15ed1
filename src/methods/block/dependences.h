/* Which store each load reads, in a block that nobody has run. Each unknown value, such as a
 * register at the start or a loaded pointer, stands for a place of its own, far from every other.
 * Address arithmetic is then followed, so two accesses meet when their expressions say that they
 * must. A rip-relative operand names the same variable each time. */
#ifndef TAKT_METHODS_BLOCK_DEPENDENCES_H
#define TAKT_METHODS_BLOCK_DEPENDENCES_H

#include "base/arena.h"
#include "engine/history/events.h"
#include "engine/stream/code.h"

typedef struct memory_dependences memory_dependences;

/* Of no use if `memory` has failed afterwards. */
memory_dependences *dependences_create(const takt_machine *machine, arena *memory);

/* Writes the `access_count` events of one more execution of `code`. Every access hits L1. */
void dependences_next(memory_dependences *self, const code_block *code, access_event *events);

#endif
