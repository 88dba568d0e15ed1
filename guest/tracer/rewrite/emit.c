#include "rewrite/emit.h"

#include <string.h>

enum { REX = 0x40, REX_W = 8, ADDRESS_SIZE_PREFIX = 0x67, HAS_SIB = 4, RIP_RELATIVE = 5 };
enum { MOD_NO_OFFSET = 0x00, MOD_OFFSET_8 = 0x40, MOD_OFFSET_32 = 0x80, MOD_REGISTER = 0xc0 };

void emit_bytes(emitter *out, const void *bytes, size_t size) {
    memcpy(out->at, bytes, size);
    out->at += size;
}

static void emit_32(emitter *out, int32_t value) {
    emit_bytes(out, &value, sizeof value);
}

static unsigned high_bit(unsigned reg) {
    return reg == NO_GPR ? 0 : reg >> 3;
}

/* The displacement counts from the instruction's end, which is `bytes_after` further on. */
static void emit_variable(emitter *out, unsigned reg, const void *variable, unsigned bytes_after) {
    EMIT(out, MOD_NO_OFFSET | (reg & 7) << 3 | RIP_RELATIVE);
    emit_32(out, (int32_t)((const uint8_t *)variable - (out->at + sizeof(int32_t) + bytes_after)));
}

/* Every such operand has a SIB byte and an offset, which avoids the encoding's special cases. */
static void emit_computed(emitter *out, unsigned reg, location place) {
    bool is_short = place.base != NO_GPR && place.offset == (int8_t)place.offset;
    unsigned mod = place.base == NO_GPR ? MOD_NO_OFFSET : is_short ? MOD_OFFSET_8 : MOD_OFFSET_32;
    unsigned base = place.base == NO_GPR ? RBP : place.base;
    unsigned index = place.index == NO_GPR ? RSP : place.index;
    EMIT(out, mod | (reg & 7) << 3 | HAS_SIB, place.scale_log << 6 | (index & 7) << 3 | (base & 7));
    emit_bytes(out, &place.offset, is_short ? 1 : sizeof place.offset);
}

/* `reg` is a register, or the extension of the opcode. */
static void emit_instruction(emitter *out, unsigned rex, unsigned opcode, unsigned reg,
                             location place, unsigned immediate_bytes) {
    if (place.is_32_bit) EMIT(out, ADDRESS_SIZE_PREFIX);
    rex |= high_bit(reg) << 2 | high_bit(place.index) << 1 | high_bit(place.base);
    if (rex) EMIT(out, REX | rex);
    EMIT(out, opcode);
    if (place.variable)
        emit_variable(out, reg, place.variable, immediate_bytes);
    else
        emit_computed(out, reg, place);
}

static void emit_with_register_in_opcode(emitter *out, unsigned rex, unsigned opcode, gpr reg) {
    rex |= high_bit(reg);
    if (rex) EMIT(out, REX | rex);
    EMIT(out, opcode | (reg & 7));
}

void emit_constant(emitter *out, gpr to, uint64_t value) {
    bool is_wide = value > UINT32_MAX;
    emit_with_register_in_opcode(out, is_wide ? REX_W : 0, 0xb8, to);
    emit_bytes(out, &value, is_wide ? sizeof(uint64_t) : sizeof(uint32_t));
}

void emit_address(emitter *out, gpr to, location place) {
    emit_instruction(out, REX_W, 0x8d, to, place, 0);
}

void emit_load(emitter *out, gpr to, location from) {
    emit_instruction(out, REX_W, 0x8b, to, from, 0);
}

void emit_load_32(emitter *out, gpr to, location from) {
    emit_instruction(out, 0, 0x8b, to, from, 0);
}

void emit_low_16_bits(emitter *out, gpr to, gpr from) {
    EMIT(out, REX | high_bit(to) << 2 | high_bit(from), 0x0f, 0xb7,
         MOD_REGISTER | (to & 7) << 3 | (from & 7));
}

void emit_store(emitter *out, location to, gpr from) {
    emit_instruction(out, REX_W, 0x89, from, to, 0);
}

void emit_store_byte(emitter *out, location to, uint8_t value) {
    emit_instruction(out, 0, 0xc6, 0, to, sizeof value);
    EMIT(out, value);
}

void emit_store_constant(emitter *out, location to, int32_t value) {
    emit_instruction(out, REX_W, 0xc7, 0, to, sizeof value);
    emit_32(out, value);
}

/* vmovdqu, in the EVEX form only where it must be: a host without AVX-512 never meets that. */
void emit_store_vector(emitter *out, const void *variable, unsigned vector, unsigned width) {
    unsigned not_bit_3 = !(vector & 8), not_bit_4 = !(vector & 16), length = width / 32;
    if (width < 64 && vector < 16)
        EMIT(out, 0xc5, not_bit_3 << 7 | 0x7a | length << 2);
    else
        EMIT(out, 0x62, not_bit_3 << 7 | 0x61 | not_bit_4 << 4, 0x7e, length << 5 | 0x08);
    EMIT(out, 0x7f);
    emit_variable(out, vector, variable, 0);
}

/* kmovw */
void emit_store_mask(emitter *out, const void *variable, unsigned mask_register) {
    EMIT(out, 0xc5, 0xf8, 0x91);
    emit_variable(out, mask_register, variable, 0);
}

void emit_push(emitter *out, gpr from) {
    emit_with_register_in_opcode(out, 0, 0x50, from);
}

void emit_push_variable(emitter *out, const void *variable) {
    emit_instruction(out, 0, 0xff, 6, at_variable(variable), 0);
}

void emit_pop(emitter *out, gpr to) {
    emit_with_register_in_opcode(out, 0, 0x58, to);
}

void emit_pop_variable(emitter *out, const void *variable) {
    emit_instruction(out, 0, 0x8f, 0, at_variable(variable), 0);
}

void emit_add_to_variable(emitter *out, const void *variable, int32_t value) {
    emit_instruction(out, 0, 0x81, 0, at_variable(variable), sizeof value);
    emit_32(out, value);
}

void emit_compare(emitter *out, location place, const uint8_t *expected, unsigned size) {
    emit_instruction(out, 0, size == 1 ? 0x80 : 0x81, 7, place, size);
    emit_bytes(out, expected, size);
}

/* lahf; seto %al */
void emit_flags_to_ax(emitter *out) {
    EMIT(out, 0x9f, 0x0f, 0x90, 0xc0);
}

/* add $127, %al, which overflows if al is 1; sahf */
void emit_flags_from_ax(emitter *out) {
    EMIT(out, 0x04, 0x7f, 0x9e);
}

static uint8_t *emit_displacement(emitter *out, const uint8_t *target) {
    uint8_t *displacement = out->at;
    out->at += sizeof(int32_t);
    aim_jump(displacement, target);
    return displacement;
}

uint8_t *emit_jump(emitter *out, const uint8_t *target) {
    EMIT(out, 0xe9);
    return emit_displacement(out, target);
}

uint8_t *emit_jump_if(emitter *out, unsigned condition, const uint8_t *target) {
    EMIT(out, 0x0f, 0x80 | condition);
    return emit_displacement(out, target);
}

void emit_jump_to_register(emitter *out, gpr target) {
    if (high_bit(target)) EMIT(out, REX | 1);
    EMIT(out, 0xff, MOD_REGISTER | 4 << 3 | (target & 7));
}

void emit_jump_through(emitter *out, const void *variable) {
    emit_instruction(out, 0, 0xff, 4, at_variable(variable), 0);
}

void aim_jump(uint8_t *displacement, const uint8_t *target) {
    int32_t distance = (int32_t)(target - (displacement + sizeof distance));
    memcpy(displacement, &distance, sizeof distance);
}

const uint8_t *jump_target(const uint8_t *displacement) {
    int32_t distance;
    memcpy(&distance, displacement, sizeof distance);
    return displacement + sizeof distance + distance;
}
