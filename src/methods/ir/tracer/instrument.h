/* Adds the calls of guest/ir-runtime/hooks.h to a module. */
#ifndef TAKT_METHODS_IR_TRACER_INSTRUMENT_H
#define TAKT_METHODS_IR_TRACER_INSTRUMENT_H

#include "methods/ir/program/program.h"

/* Afterwards `program` no longer describes its module. */
bool ir_instrument(const ir_program *program, bool is_whole_program, takt_error *error);

/* ---- What its two files share ---- */

typedef struct {
    const ir_program *program;
    const llvm *api;
    llvm_ref builder, word; /* the type i64 */
    bool is_whole_program;
} instrumenter;

/* Calls takt_ir_`name` where the builder stands. */
llvm_ref call_hook(const instrumenter *self, const char *name, llvm_ref *arguments, unsigned count);

/* In a whole program, a traced function that is called from outside must run as it was compiled. So
 * copy_function copies it before it is instrumented, or returns NULL if it cannot. Afterwards,
 * divert_outside_calls sends such calls to the copy. */
llvm_ref copy_function(const instrumenter *self, const ir_function *function);
void divert_outside_calls(const instrumenter *self, const ir_function *function, llvm_ref copy);

#endif
