/* The integer arithmetic that addresses are made with. Results are not cut to 32 bits: code that
 * relies on wrapping is rare among addresses. */
#include "engine/isa/x86/raw.h"

/* REG_NONE unless it is a whole integer register, or memory of that size. */
static uint8_t place_of(const ZydisDecodedOperand *operand) {
    if (operand->size != 32 && operand->size != 64) return REG_NONE;
    if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY) return IN_MEMORY;
    return operand->type == ZYDIS_OPERAND_TYPE_REGISTER ? x86_register(operand->reg.value)
                                                        : REG_NONE;
}

/* target = first + factor * operand. */
static integer_effect adding(uint8_t target, uint8_t first, int32_t factor,
                             const ZydisDecodedOperand *operand) {
    integer_effect effect = {.target = target, .first = first, .mask = -1};
    if (operand->type == ZYDIS_OPERAND_TYPE_IMMEDIATE) {
        effect.constant = (int32_t)(operand->imm.value.u * (uint64_t)factor);
        return effect;
    }
    effect.second = place_of(operand);
    effect.factor = factor;
    return effect.second == REG_NONE ? (integer_effect){0} : effect;
}

static integer_effect address_effect(uint8_t target, const ZydisDecodedOperandMem *address) {
    return (integer_effect){
        .target = target,
        .first = address->base == ZYDIS_REGISTER_RIP ? NEXT_ADDRESS : x86_register(address->base),
        .second = x86_register(address->index),
        .factor = address->scale,
        .constant = (int32_t)address->disp.value,
        .mask = -1};
}

static integer_effect effect_of(const x86_raw *raw) {
    enum { LONGEST_SHIFT = 30 };
    const ZydisDecodedOperand *operands = raw->operands;
    unsigned count = raw->info.operand_count_visible;
    if (count == 0) return (integer_effect){0};
    const ZydisDecodedOperand *last = &operands[count - 1];
    bool has_constant = last->type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    int32_t constant = has_constant ? (int32_t)last->imm.value.s : 0;
    uint8_t target = place_of(&operands[0]);
    integer_effect same = {.target = target, .first = target, .mask = -1};
    switch (raw->info.mnemonic) {
    case ZYDIS_MNEMONIC_MOV:
    case ZYDIS_MNEMONIC_MOVSXD: return adding(target, REG_NONE, 1, last);
    case ZYDIS_MNEMONIC_PUSH: return adding(IN_MEMORY, REG_NONE, 1, last);
    case ZYDIS_MNEMONIC_POP: same.first = IN_MEMORY; return same;
    case ZYDIS_MNEMONIC_ADD: return adding(target, target, 1, last);
    case ZYDIS_MNEMONIC_SUB: return adding(target, target, -1, last);
    case ZYDIS_MNEMONIC_NEG: return adding(target, REG_NONE, -1, last);
    case ZYDIS_MNEMONIC_INC: same.constant = 1; return same;
    case ZYDIS_MNEMONIC_DEC: same.constant = -1; return same;
    case ZYDIS_MNEMONIC_LEA: return address_effect(target, &last->mem);
    case ZYDIS_MNEMONIC_AND: same.mask = constant; return has_constant ? same : (integer_effect){0};
    case ZYDIS_MNEMONIC_IMUL:
        return has_constant ? adding(target, REG_NONE, constant, last - 1) : (integer_effect){0};
    case ZYDIS_MNEMONIC_SHL:
        if (!has_constant || (uint32_t)constant > LONGEST_SHIFT) return (integer_effect){0};
        return adding(target, REG_NONE, 1 << constant, &operands[0]);
    default: return (integer_effect){0};
    }
}

void x86_read_effect(const x86_raw *raw, instruction *insn) {
    insn->effect =
        insn->traits & IS_ZERO_IDIOM ? (integer_effect){.target = insn->writes[0]} : effect_of(raw);
    if (!(insn->traits & IS_STACK_OP)) return;
    ZydisInstructionCategory category = raw->info.meta.category;
    bool pushes = category == ZYDIS_CATEGORY_PUSH || category == ZYDIS_CATEGORY_CALL;
    int8_t width = raw->info.operand_width == 16 ? 2 : 8;
    insn->effect.stack_step = (int8_t)(pushes ? -width : width);
}
