/* A sketch is an instruction whose registers and accesses are known, but not its machine code, as
 * in a ChampSim trace. */
#ifndef TAKT_ENGINE_ISA_SKETCH_H
#define TAKT_ENGINE_ISA_SKETCH_H

#include "engine/isa/instruction.h"

enum { SKETCH_REGISTERS = 4, SKETCH_LOADS = 4, SKETCH_MAX_LENGTH = 15 };

/* takt's traces store these bytes as they are. */
typedef struct {
    uint8_t length;
    uint8_t branch;        /* branch_kind */
    uint8_t loads, stores; /* up to SKETCH_LOADS loads; or one store, and at most one load */
    uint8_t is_stack_op;
    uint8_t address[2]; /* the registers that its accesses wait for */
    uint8_t reads[SKETCH_REGISTERS], writes[SKETCH_REGISTERS];
} instruction_sketch;

/* It becomes a load, a store, a branch or one integer operation. False if the sketch is invalid. */
bool instruction_from_sketch(const instruction_sketch *sketch, instruction *insn);

#endif
