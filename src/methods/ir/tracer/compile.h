/* From the user's files to one module of IR, and from an instrumented module to a program. */
#ifndef TAKT_METHODS_IR_TRACER_COMPILE_H
#define TAKT_METHODS_IR_TRACER_COMPILE_H

#include "base/suggest.h"
#include "methods/ir/program/program.h"

#define IR_PROGRAM_NAME "takt-ir-program"

typedef struct {
    const char *function;
    char *const *files; /* C, C++, .ll and .bc; the rest go to the linker. Ended by NULL. */
    char *const *flags; /* the compiler's, after -O2. Ended by NULL. */
    bool reduces_loops; /* as the code generator would, before the IR is traced */
} ir_sources;

typedef struct {
    const ir_sources *sources;
    llvm *api;
    const char *folder; /* for scratch files */
    arena memory;
    suggestion nearest;   /* to the function's name */
    bool had_function;    /* before the optimiser ran */
    bool has_compiled_ir; /* among the files, which may have had the function inlined already */
} ir_compiler;

/* The compiler's own messages go to standard error. */
llvm_ref ir_compile(ir_compiler *self, takt_error *error);

/* Returns the program's path. */
char *ir_link(ir_compiler *self, const ir_program *instrumented, bool is_whole_program,
              takt_error *error);

#endif
