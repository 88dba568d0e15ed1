/* Random instructions for generated kernels. All are from the x86-64 base set, which has SSE2, as
 * simulators seldom have more. */
#ifndef TAKT_METHODS_LEARN_RECORDING_KERNEL_FORMS_H
#define TAKT_METHODS_LEARN_RECORDING_KERNEL_FORMS_H

#include "methods/lab/probe.h"

/* A kernel's instructions work on the first ten of these: rax, rcx, rdx, rbx and r8 to r13. The
 * rest belong to the kernel's own loop and addresses. */
enum { DATA_REGISTERS = 10 };

typedef enum {
    FORMS_MOVE,
    FORMS_ARITHMETIC,
    FORMS_BITS,
    FORMS_CONDITIONAL,
    FORMS_MULTIPLY,
    FORMS_SCALAR_FLOAT,
    FORMS_PACKED_FLOAT,
    FORMS_VECTOR_MOVE,
    FORMS_VECTOR_INTEGER,
    FORM_GROUPS
} form_group;

typedef struct {
    form_group group;
    unsigned registers;    /* it uses only the first so many; fewer make longer chains */
    const operand *memory; /* one of its operands, aligned to 16 bytes; or NULL */
    bool stores;           /* the memory operand is to be the destination */
} form_request;

/* `size` is 1, 2, 4 or 8 bytes. */
operand data_register(unsigned number, unsigned size);

/* Emits one instruction of the group, or a move if it finds none that fits. None of them faults. */
void emit_random_form(probe *program, const form_request *request, uint64_t *random);

#endif
