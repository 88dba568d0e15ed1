/* The traced functions of an LLVM module, in takt's own data structures. The tracer and every
 * replay build the same program from the same bitcode, so a trace holds only what the program does
 * not determine. */
#ifndef TAKT_METHODS_IR_PROGRAM_PROGRAM_H
#define TAKT_METHODS_IR_PROGRAM_PROGRAM_H

#include <string.h>

#include "base/arena.h"
#include "base/array.h"
#include "base/map.h"
#include "methods/ir/program/llvm.h"
#include "takt/accelerator.h"

enum {
    MAX_IR_VALUES = 1 << 20,
    MAX_IR_ACCESS_SIZE = 1 << 16,
    MAX_IR_LANES = 1024,
    MAX_INLINE_COPY = 128 /* bytes; a code generator calls the library for more */
};

typedef enum { TYPE_NONE, TYPE_INTEGER, TYPE_POINTER, TYPE_FLOAT, TYPE_AGGREGATE } ir_type_kind;

typedef struct {
    ir_type_kind kind;    /* of a lane */
    uint32_t bits, lanes; /* a scalar has one lane */
    uint32_t size;        /* the bytes that a store of it writes */
    bool is_vector;
} ir_type;

static inline bool is_address(ir_type type) {
    return type.kind == TYPE_POINTER && !type.is_vector;
}

/* What a call is. */
/* clang-format off */
typedef enum {
    CALL_NONE,
    CALL_TRACED,
    CALL_EXTERNAL,     /* indirect, or to code without IR: it may write memory, and call back */
    CALL_MATHS,    /* to the maths library, which does neither */
    CALL_ASSEMBLY,
    CALL_OPAQUE,   /* an intrinsic whose accesses takt does not know */
    CALL_IGNORED,  /* a hint to the optimiser; never a node */
    CALL_IDENTITY,
    CALL_COPY, CALL_FILL, CALL_MASKED_LOAD, CALL_MASKED_STORE,
    CALL_STACK,    /* moves the stack pointer, or reads the arguments above it */
    CALL_MIN_MAX, CALL_ABS, CALL_SATURATING, CALL_ADD_OVERFLOW, CALL_MULTIPLY_OVERFLOW,
    CALL_FUNNEL, CALL_SWAP, CALL_POPULATION, CALL_ZEROS,
    CALL_MULTIPLY_ADD, CALL_SQRT, CALL_SIGN, CALL_FP_MIN_MAX, CALL_ROUND,
    CALL_REDUCE, CALL_OTHER
} ir_call_kind;
/* clang-format on */

typedef struct ir_value ir_value;
typedef struct ir_block ir_block;
typedef struct ir_loop ir_loop;
typedef struct ir_function ir_function;

typedef enum {
    OPERAND_VALUE,
    OPERAND_NUMBER, /* an integer, a null, or a vector of one integer */
    OPERAND_GLOBAL, /* an address that the linker knows */
    OPERAND_CONSTANT,
    OPERAND_UNUSED /* a label, metadata, or undefined */
} ir_operand_kind;

typedef struct {
    ir_operand_kind kind;
    ir_type type;
    ir_value *value;
    int64_t number;
    int64_t scale;      /* of a getelementptr's index that is a value */
    const char *global; /* its name */
    ir_block *from;     /* a phi's */
} ir_operand;

/* An instruction or an argument. */
struct ir_value {
    takt_ir_instruction view; /* what accelerators see; it comes first, so value_of is a cast */
    llvm_opcode opcode;       /* 0 for an argument */
    ir_call_kind call;
    ir_type type;
    ir_block *block;
    ir_function *callee;  /* of a CALL_TRACED */
    bool is_indirect;     /* a CALL_EXTERNAL through a pointer */
    bool is_tail;         /* a call that a code generator makes a jump */
    bool returns_twice;   /* setjmp */
    ir_operand *operands; /* as LLVM orders them: a callee is last */
    uint32_t operand_count;
    uint32_t slot;   /* dense within its function */
    uint32_t number; /* in the module's own order, as traces give it */
    ir_value **users;
    uint32_t user_count;
    int predicate;
    int64_t offset; /* the constant part of a getelementptr */

    /* Its accesses, each of `access_size`: loads, and then stores. With a mask, one for each lane.
     */
    uint32_t loads, stores, access_size;
    uint32_t alignment;              /* of a load */
    int load_pointer, store_pointer; /* operands */
    bool is_bulk;                    /* a copy or fill that goes through the library, in pieces */
    bool is_library;     /* an intrinsic that the function's instruction set has nothing for */
    bool checks_memory;  /* the trace has a digest of memory just before it */
    bool logs_base;      /* the trace logs the pointer that it makes or derives from */
    bool logs_condition; /* it is a select, and the trace logs its condition */
};

struct ir_block {
    llvm_ref llvm;
    ir_function *function;
    ir_value **values; /* phis first; within the program's array */
    uint32_t value_count, phi_count;
    ir_block **successors, **predecessors;
    uint32_t successor_count, predecessor_count;
    ir_loop *loop;     /* the innermost; or NULL */
    uint32_t number;   /* in the module's own order, as traces give it */
    uint32_t position; /* in its function's layout */
};

struct ir_loop {
    takt_ir_loop view;
    ir_block *header;
    ir_loop *parent;
    uint32_t depth;    /* from 1 */
    const char *place; /* "gemm.c:12", or its header's label */
};

struct ir_function {
    llvm_ref llvm;
    const char *name, *features; /* "+avx2,+fma" */
    ir_block **blocks;           /* as laid out: loops are whole, and other edges lead forward */
    ir_value **values;           /* by slot: arguments first */
    uint32_t block_count, value_count, argument_count;
    bool is_root;
    bool is_address_taken;
    bool has_frame; /* memory that dies when it returns */
    bool is_optimized;
    uint32_t frame_size; /* of its return address, saved registers and spills, once it is lowered */
};

typedef struct {
    llvm *api;
    llvm_ref module;
    ARRAY_OF(ir_function *) functions;
    ARRAY_OF(ir_block *) blocks; /* by number */
    ARRAY_OF(ir_loop *) loops;   /* by id; those of a function are together, outer ones first */
    ir_value **values;           /* by id */
    uint32_t value_count;
    map known; /* its functions, blocks and values, by their LLVM handles */
    arena memory;
} ir_program;

/* Returns whether `symbol` is the function called `wanted`, or a compiler's clone of it. */
bool ir_is_named(const char *symbol, const char *wanted);

/* Builds the program of the function `root` and all that it may call. Free it even after a
 * failure. */
bool ir_program_build(ir_program *self, llvm *api, llvm_ref module, const char *root,
                      takt_error *error);
void ir_program_free(ir_program *self);

/* The ir_function, ir_block or ir_value of an LLVM handle; NULL if it is not traced. */
void *ir_program_find(const ir_program *self, llvm_ref handle);

static inline bool ir_loop_holds(const ir_loop *loop, const ir_value *value) {
    return value->view.id >= loop->view.first && value->view.id < loop->view.end;
}

static inline ir_value *ir_terminator(const ir_block *block) {
    return block->values[block->value_count - 1];
}

static inline bool ir_is_node(const ir_value *value) {
    return value->view.op < TAKT_IR_PHI && value->call != CALL_IGNORED;
}

/* `feature` is as in "+avx2,". */
static inline bool ir_has_feature(const ir_function *function, const char *feature) {
    return strstr(function->features, feature) != NULL;
}

/* Whether machine code outside the traced functions may run for it. */
static inline bool ir_leaves_trace(const ir_value *value) {
    return value->call == CALL_EXTERNAL || value->call == CALL_MATHS || value->is_bulk ||
           value->is_library;
}

#endif
