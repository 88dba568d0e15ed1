/* Writing the machine instructions of one IR instruction. */
#ifndef TAKT_METHODS_IR_LOWER_EMIT_H
#define TAKT_METHODS_IR_LOWER_EMIT_H

#include "engine/isa/x86/x86.h"
#include "methods/ir/lower/lower.h"
#include "methods/ir/lower/plan.h"

enum { MAX_SEQUENCE_STEPS = 240 };

typedef struct {
    const ir_function_plan *function;
    const ir_value *value;
    const ir_plan *plan;
    bool is_whole_program;
    bool is_alternate; /* see ir_code */

    /* These apply to the instructions that are emitted next: */
    unsigned int_size, lane_size, vector_size; /* bytes */
    const ir_operand *constant;                /* the constant for an S operand, or NULL */
    const ir_value *load;                      /* the load to fold into the next S or Y, or NULL */
    const ir_value *reload;                    /* or else a spilled value to read there, or NULL */
    const ir_address *address;                 /* of an m */
    ir_step next;                              /* the flags, place, offset and size of the next */

    ir_step steps[MAX_SEQUENCE_STEPS]; /* each pc counts from the first */
    uint8_t bytes[MAX_SEQUENCE_STEPS * X86_MAX_LENGTH];
    uint32_t count, size;
    bool is_guessed; /* a line could not be encoded, so an addition stands for it */
} emitter;

/* `lines` are separated by ';'. Each is a mnemonic, then a letter for each operand:
 *
 *   r s t   the result, source and last input's integer registers, of `int_size`
 *   x y z   the same of the vector file, of `vector_size`
 *   S Y Z   s, y or z; or the folded load; or for S, the constant
 *   b c     al and cl;  d e  eax and ecx;  w v  the scratch registers
 *   m a     memory at `address`, and that address itself
 *   f i j   the frame, an immediate, and a label
 *
 * In a mnemonic, # is s or p and then s or d, as the type has it, and @ is b, w, d or q. With AVX,
 * a vector instruction gets its v and its third operand. A line that starts with | does not wait
 * for the one before. */
void emit(emitter *self, const char *lines);

/* ---- Choosing them ---- */

/* With `falls_through`, an unconditional branch needs no jump. */
void select_instructions(emitter *self, bool falls_through);
void select_scalar(emitter *self, const ir_value *value);
void select_vector(emitter *self, const ir_value *value);          /* with floating point */
void select_comparison(emitter *self, const ir_value *comparison); /* of scalars, to the flags */

void use_integer_type(emitter *self, ir_type type);
/* Returns how many registers it takes. */
unsigned use_vector_type(emitter *self, ir_type type);

#endif
