/* What one LLVM instruction is: its operation, types, operands and accesses. */
#ifndef TAKT_METHODS_IR_PROGRAM_DESCRIBE_H
#define TAKT_METHODS_IR_PROGRAM_DESCRIBE_H

#include "methods/ir/program/program.h"

ir_type ir_type_of(const llvm *api, llvm_ref module, llvm_ref type);

/* The function that a call names, through any alias; NULL if it is indirect or inline assembly. */
llvm_ref ir_direct_callee(const llvm *api, llvm_ref call);
/* It gives CALL_TRACED for any function with a body. */
ir_call_kind ir_kind_of_call(const llvm *api, llvm_ref call);

/* Fills in the fields that depend on no other instruction. An operand that is a value stays
 * unresolved unless the program has it. This fails on an instruction that cannot be traced. */
bool ir_describe(ir_program *program, ir_value *value, takt_error *error);

/* Only the accesses and the kind of call, for an instruction of any function. */
void ir_describe_accesses(const llvm *api, llvm_ref module, ir_value *value);

#endif
