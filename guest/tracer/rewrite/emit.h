/* Encodes the few x86-64 instructions that the tracer adds to a program's own. None of them changes
 * the flags unless its comment says so. */
#ifndef TAKT_TRACER_REWRITE_EMIT_H
#define TAKT_TRACER_REWRITE_EMIT_H

#include "base/compiler.h"

/* General-purpose registers, numbered as instructions encode them. */
typedef enum {
    RAX,
    RCX,
    RDX,
    RBX,
    RSP,
    RBP,
    RSI,
    RDI,
    R8,
    R9,
    R10,
    R11,
    R12,
    R13,
    R14,
    R15,
    GPR_COUNT,
    NO_GPR = GPR_COUNT
} gpr;

typedef enum { IF_NOT_EQUAL = 5, IF_NEGATIVE = 8 } jump_condition;

enum { JUMP_BYTES = 5 };

typedef struct {
    uint8_t *at;
} emitter;

/* A memory operand: base + (index << scale_log) + offset, or else `variable`. */
typedef struct {
    uint8_t base, index, scale_log;
    bool is_32_bit; /* the sum is cut to 32 bits */
    int32_t offset;
    const void *variable; /* the tracer's own, which is addressed relative to the instruction */
} location;

static inline location at_variable(const void *variable) {
    return (location){.base = NO_GPR, .index = NO_GPR, .variable = variable};
}

static inline location at_offset(gpr base, int32_t offset) {
    return (location){.base = base, .index = NO_GPR, .offset = offset};
}

static inline location at_element(gpr base, gpr index, unsigned scale_log, int32_t offset) {
    return (location){.base = base, .index = index, .scale_log = scale_log, .offset = offset};
}

void emit_bytes(emitter *out, const void *bytes, size_t size);
#define EMIT(out, ...)                                                                             \
    emit_bytes(out, (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))

void emit_constant(emitter *out, gpr to, uint64_t value);
void emit_address(emitter *out, gpr to, location place);
void emit_load(emitter *out, gpr to, location from);
void emit_load_32(emitter *out, gpr to, location from);
void emit_low_16_bits(emitter *out, gpr to, gpr from);
void emit_store(emitter *out, location to, gpr from);
void emit_store_byte(emitter *out, location to, uint8_t value);
void emit_store_constant(emitter *out, location to, int32_t value);
/* `width` is 16, 32 or 64 bytes. */
void emit_store_vector(emitter *out, const void *variable, unsigned vector, unsigned width);
void emit_store_mask(emitter *out, const void *variable, unsigned mask_register);
void emit_push(emitter *out, gpr from);
void emit_push_variable(emitter *out, const void *variable);
void emit_pop(emitter *out, gpr to);
void emit_pop_variable(emitter *out, const void *variable);

/* These two change the flags. The sum has 32 bits, and `value` is the last four bytes emitted. */
void emit_add_to_variable(emitter *out, const void *variable, int32_t value);
/* Compares `size` bytes, 1 or 4. */
void emit_compare(emitter *out, location place, const uint8_t *expected, unsigned size);

/* The arithmetic flags go to and from ax. That is much quicker than pushf, and needs no stack. */
void emit_flags_to_ax(emitter *out);
void emit_flags_from_ax(emitter *out);

/* These two return where the jump's displacement is, for aim_jump. */
uint8_t *emit_jump(emitter *out, const uint8_t *target);
uint8_t *emit_jump_if(emitter *out, unsigned condition, const uint8_t *target);
void emit_jump_to_register(emitter *out, gpr target);
void emit_jump_through(emitter *out, const void *variable);

void aim_jump(uint8_t *displacement, const uint8_t *target);
const uint8_t *jump_target(const uint8_t *displacement);

#endif
