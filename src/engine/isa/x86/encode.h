/* Making x86-64 instructions, for code that takt writes itself. */
#ifndef TAKT_ENGINE_ISA_X86_ENCODE_H
#define TAKT_ENGINE_ISA_X86_ENCODE_H

#include <Zydis/Zydis.h>

#include "engine/isa/x86/x86.h"

typedef ZydisEncoderOperand x86_operand;

static inline x86_operand register_operand(ZydisRegister name) {
    return (x86_operand){.type = ZYDIS_OPERAND_TYPE_REGISTER, .reg.value = name};
}

static inline x86_operand immediate(int64_t value) {
    return (x86_operand){.type = ZYDIS_OPERAND_TYPE_IMMEDIATE, .imm.s = value};
}

static inline x86_operand memory_at(ZydisRegister base, int64_t offset, unsigned size) {
    return (x86_operand){.type = ZYDIS_OPERAND_TYPE_MEMORY,
                         .mem = {.base = base, .displacement = offset, .size = size}};
}

/* ZYDIS_MNEMONIC_INVALID if there is none. */
ZydisMnemonic x86_mnemonic_named(const char *name);

/* For an instruction at `address`; `operands` end with a zeroed one. Returns its length, or 0 if
 * there is no such instruction. */
unsigned x86_encode(ZydisMnemonic mnemonic, const x86_operand *operands, uint64_t address,
                    uint8_t bytes[X86_MAX_LENGTH]);

#endif
