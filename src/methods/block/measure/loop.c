#include "methods/block/measure/loop.h"

#include <string.h>

#include "engine/isa/x86/encode.h"
#include "engine/isa/x86/raw.h"

enum { REGISTERS = 16, STACK_POINTER = 4 };

static unsigned bit_of(ZydisRegister name) {
    ZydisRegister whole = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, name);
    return ZydisRegisterGetClass(whole) == ZYDIS_REGCLASS_GPR64 ? 1u << (whole - ZYDIS_REGISTER_RAX)
                                                                : 0;
}

static unsigned registers_of(const x86_raw *raw) {
    unsigned used = 0;
    for (const ZydisDecodedOperand *each = raw->operands;
         each < raw->operands + raw->info.operand_count; each++) {
        if (each->type == ZYDIS_OPERAND_TYPE_REGISTER) used |= bit_of(each->reg.value);
        if (each->type == ZYDIS_OPERAND_TYPE_MEMORY)
            used |= bit_of(each->mem.base) | bit_of(each->mem.index);
    }
    return used;
}

/* `used` are the registers of the instructions before it. */
static bool only_serves_branch(const x86_raw *raw, unsigned used) {
    for (unsigned i = 0; i < raw->info.operand_count; i++)
        if (raw->operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY) return false;
    switch (raw->info.mnemonic) {
    case ZYDIS_MNEMONIC_CMP:
    case ZYDIS_MNEMONIC_TEST: return true;
    case ZYDIS_MNEMONIC_ADD:
    case ZYDIS_MNEMONIC_SUB:
    case ZYDIS_MNEMONIC_INC:
    case ZYDIS_MNEMONIC_DEC: return !(registers_of(raw) & used);
    default: return false;
    }
}

typedef struct {
    size_t size;
    unsigned used;
} loop_body;

/* Bytes that are no instruction are kept, for measure_unroll to refuse. */
static loop_body body_of(const uint8_t *block, size_t size) {
    loop_body whole = {0}, without_count = {0};
    for (x86_raw raw; whole.size < size &&
                      ZYAN_SUCCESS(x86_decode_raw(block + whole.size, size - whole.size, &raw));) {
        ZydisInstructionCategory category = raw.info.meta.category;
        if (whole.size + raw.info.length == size &&
            (category == ZYDIS_CATEGORY_COND_BR || category == ZYDIS_CATEGORY_UNCOND_BR))
            return category == ZYDIS_CATEGORY_COND_BR ? without_count : whole;
        loop_body longer = {whole.size + raw.info.length, whole.used | registers_of(&raw)};
        without_count = only_serves_branch(&raw, whole.used) ? whole : longer;
        whole = longer;
    }
    return (loop_body){size, whole.used};
}

bool loop_close(counted_loop *loop, const uint8_t *block, size_t size, takt_error *error) {
    if (!measure_check_size(size, error)) return false;
    loop_body body = body_of(block, size);
    unsigned unused = ~(body.used | 1u << STACK_POINTER) & ((1u << REGISTERS) - 1);
    if (!unused)
        return fail(error,
                    "the block uses every integer register, so none is left to count its loop");
    loop->counter = 31 - (unsigned)__builtin_clz(unused);
    memcpy(loop->bytes, block, body.size);
    loop->size = body.size;
    loop->size +=
        x86_encode(ZYDIS_MNEMONIC_DEC,
                   (x86_operand[]){register_operand(ZYDIS_REGISTER_RAX + loop->counter), {0}},
                   loop->size, loop->bytes + loop->size);
    loop->size += x86_encode(ZYDIS_MNEMONIC_JNZ, (x86_operand[]){immediate(0), {0}}, loop->size,
                             loop->bytes + loop->size);
    return true;
}
