/* The values that follow from a run's code and addresses alone. They tell how long a string
 * instruction ran, where a trace does not. */
#ifndef TAKT_ENGINE_ISA_X86_VALUES_H
#define TAKT_ENGINE_ISA_X86_VALUES_H

#include "engine/isa/instruction.h"

typedef struct known_values known_values;

/* NULL when memory runs out. */
known_values *known_values_create(void);
void known_values_destroy(known_values *self);

/* Takes each instruction of one thread, with the first address that it read and that it wrote, or
 * 0. False when memory runs out. */
bool known_values_step(known_values *self, const instruction *insn, const uint8_t *bytes,
                       uint64_t pc, uint64_t loaded, uint64_t stored);

/* Whether it is known how many elements the next instruction, a string one, will take. */
bool known_values_count(const known_values *self, const instruction *insn, uint64_t *elements);

#endif
