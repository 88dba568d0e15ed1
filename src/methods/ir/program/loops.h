/* Natural loops, and what they carry from one iteration to the next. Both functions are false when
 * memory runs out. */
#ifndef TAKT_METHODS_IR_PROGRAM_LOOPS_H
#define TAKT_METHODS_IR_PROGRAM_LOOPS_H

#include "methods/ir/program/program.h"

/* Adds the function's loops to the program, and lays its blocks out. It needs only their edges. */
bool ir_find_loops(ir_program *program, ir_function *function);

/* Finds each loop's extent and source line, and its values' roles. Every value must be known. */
bool ir_describe_loops(ir_program *program);

#endif
