/* The decisions that a code generator makes before it selects instructions: what to fold, which
 * selects become branches, and what to spill. Each IR instruction has an ir_plan that records
 * them. */
#ifndef TAKT_METHODS_IR_LOWER_PLAN_H
#define TAKT_METHODS_IR_LOWER_PLAN_H

#include "engine/machine/ir_config.h"
#include "methods/ir/program/program.h"

/* base + index * scale + offset */
typedef struct {
    const ir_value *base, *index;
    bool has_fixed_base; /* a global or the frame, in place of `base` */
    uint8_t scale;
    int64_t offset;
} ir_address;

typedef struct {
    const ir_value *value;
    bool is_reloaded, is_last;
} ir_register_read;

typedef struct {
    /* By ir_fold: */
    bool is_free;
    const ir_value *alias; /* whose register it shares */
    uint32_t register_uses;
    ir_register_read *reads;
    uint32_t read_count;
    ir_address address;    /* of its access, or that it computes */
    bool is_address_only;  /* its users need it only as part of an address */
    bool is_lea;           /* it computes `address` */
    bool is_partial;       /* a getelementptr that leaves its last index and offset to its users */
    bool only_sets_flags;  /* a comparison whose result no register holds */
    bool is_min_max;       /* a select that needs no comparison */
    bool is_predicted;     /* a select that a branch decides */
    bool is_branch;        /* this select carries that branch */
    const ir_value *fused; /* a branch's comparison */
    const ir_value *load;  /* a load that is folded into it as a memory operand */
    const ir_value *folded_into; /* for such a load: the instruction that holds it */

    /* By ir_allocate_registers: */
    const ir_value *spilled_as; /* the value whose place in the frame gets its result */
    uint32_t frame_offset;      /* of its own place; 0 for none */
    bool copies;                /* it would overwrite an operand that is still needed */
    uint16_t moves, reloads;    /* before a branch: for phis, and for the loop that it enters */
} ir_plan;

typedef struct {
    const ir_config *config;
    const ir_function *function;
    ir_plan *plans; /* by slot */
    bool has_sse4, has_avx, has_avx2, has_fma;
    uint32_t saved_registers; /* that its prologue pushes */
    uint32_t spill_size;      /* bytes of its frame, with the first word; or 0 */
    arena memory;
} ir_function_plan;

/* A frame has, upwards: a word that is only read, spills, saved registers, the return address. */
enum { FRAME_WORD = 8, MOST_SAVED_REGISTERS = 16 };

static inline uint32_t frame_size_of(const ir_function_plan *self) {
    uint32_t size = self->spill_size + (self->saved_registers + 1) * FRAME_WORD;
    return self->spill_size ? divide_up(size, 32) * 32
                            : size; /* so that no vector spans two lines */
}

static inline ir_plan *plan_of(const ir_function_plan *self, const ir_value *value) {
    return &self->plans[value->slot];
}

/* The value whose register holds it. */
static inline const ir_value *holder_of(const ir_function_plan *self, const ir_value *value) {
    return plan_of(self, value)->alias ? plan_of(self, value)->alias : value;
}

static inline bool is_in_vector_file(ir_type type) {
    return type.is_vector || type.kind == TYPE_FLOAT;
}

bool is_commutative(const ir_value *value);
/* Whether it is a square root that is done inline, with a library call only on an error. */
bool is_inline_sqrt(const ir_value *value);

/* Call these in this order. They return false when memory runs out. */
bool ir_fold(ir_function_plan *self);
bool ir_choose_branches(ir_function_plan *self);
bool ir_allocate_registers(ir_function_plan *self);

/* Fits `operand * scale` into the address. If it does not fit, this returns false and leaves the
 * address undefined. */
bool ir_match_address(const ir_function_plan *self, const ir_operand *operand, int64_t scale,
                      ir_address *address);
/* The same for what an instruction computes. */
bool ir_match_operation(const ir_function_plan *self, const ir_value *value, int64_t scale,
                        ir_address *address);
/* Call this before those two. It finds the values that need no instruction, because their users'
 * addressing modes can hold them. */
void ir_find_address_arithmetic(ir_function_plan *self);

#endif
