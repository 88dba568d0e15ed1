/* The classes of operation. Each is a section of the machine file, with ports and a latency. */
#ifndef TAKT_ENGINE_MACHINE_OP_CLASS_H
#define TAKT_ENGINE_MACHINE_OP_CLASS_H

typedef enum {
    CLASS_INT_ALU,
    CLASS_INT_SHIFT,
    CLASS_INT_MUL,
    CLASS_INT_DIV,
    CLASS_JUMP,
    CLASS_VEC_ALU,
    CLASS_VEC_MUL, /* with AES, SHA and carry-less multiplication */
    CLASS_VEC_SHUFFLE,
    CLASS_FP_ADD, /* with compare, minimum and maximum */
    CLASS_FP_MUL,
    CLASS_FP_FMA,
    CLASS_FP_DIV, /* with square root */
    CLASS_FP_CONVERT,
    CLASS_SYSTEM, /* whatever runs from microcode: cpuid, xsave, the start of a rep, fsin */
    CLASS_COUNT
} op_class;

/* The section's name: "int_alu". */
const char *op_class_name(op_class class);

#endif
