/* Compiles the user's files into one module of IR, and links an instrumented module. */
#ifndef TAKT_METHODS_IR_TRACER_COMPILE_H
#define TAKT_METHODS_IR_TRACER_COMPILE_H

#include "base/suggest.h"
#include "methods/ir/program/program.h"

#define IR_PROGRAM_NAME "takt-ir-program"

typedef struct {
    const char *function;
    /* Both lists end with NULL. */
    char *const *files; /* C, C++, .ll and .bc files are compiled, and the rest go to the linker */
    char *const *flags; /* for the compiler, after -O2 */
    bool reduces_loops; /* loop strength reduction runs before the IR is traced */
} ir_sources;

typedef struct {
    const ir_sources *sources;
    llvm *api;
    const char *folder; /* for scratch files */
    arena memory;
    suggestion nearest;   /* the name most like the one asked for */
    bool had_function;    /* the function existed before the optimiser ran */
    bool has_compiled_ir; /* a file is IR, in which the function may be inlined already */
} ir_compiler;

/* The compiler's own messages go to standard error. */
llvm_ref ir_compile(ir_compiler *self, takt_error *error);

/* Returns the program's path. */
char *ir_link(ir_compiler *self, const ir_program *instrumented, bool is_whole_program,
              takt_error *error);

#endif
