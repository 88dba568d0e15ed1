/* The registers and memory that an x86 instruction reads and writes. */
#include "engine/isa/x86/evex.h"

uint8_t x86_register(ZydisRegister reg) {
    enum { FIRST_MMX = 24 }; /* shared with zmm24 to zmm31, which no MMX code uses */
    switch (ZydisRegisterGetClass(reg)) {
    case ZYDIS_REGCLASS_GPR8:
    case ZYDIS_REGCLASS_GPR16:
    case ZYDIS_REGCLASS_GPR32:
    case ZYDIS_REGCLASS_GPR64:
        reg = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, reg);
        return reg == ZYDIS_REGISTER_RSP ? REG_STACK_POINTER : REG_INT + ZydisRegisterGetId(reg);
    case ZYDIS_REGCLASS_XMM:
    case ZYDIS_REGCLASS_YMM:
    case ZYDIS_REGCLASS_ZMM: return REG_VECTOR + ZydisRegisterGetId(reg);
    case ZYDIS_REGCLASS_MMX: return REG_VECTOR + FIRST_MMX + ZydisRegisterGetId(reg);
    case ZYDIS_REGCLASS_X87: return REG_FP_STACK + ZydisRegisterGetId(reg);
    case ZYDIS_REGCLASS_MASK: return REG_MASK + ZydisRegisterGetId(reg);
    default: return REG_NONE;
    }
}

static void add_register(uint8_t *list, unsigned capacity, uint8_t reg) {
    unsigned at = 0;
    while (at < capacity && list[at] != REG_NONE && list[at] != reg) at++;
    if (at < capacity) list[at] = reg;
}

static void add_read(instruction *insn, uint8_t reg) {
    add_register(insn->reads, MAX_READS, reg);
}

static void add_write(instruction *insn, uint8_t reg) {
    add_register(insn->writes, MAX_WRITES, reg);
}

/* A write that leaves part of its register as it was has to wait for the old value. */
static bool merges(const x86_raw *raw, const ZydisDecodedOperand *operand) {
    if (operand->actions & ZYDIS_OPERAND_ACTION_CONDWRITE) return true;
    switch (ZydisRegisterGetClass(operand->reg.value)) {
    case ZYDIS_REGCLASS_GPR8:
    case ZYDIS_REGCLASS_GPR16: return true;
    case ZYDIS_REGCLASS_XMM:
        return raw->info.encoding == ZYDIS_INSTRUCTION_ENCODING_LEGACY && operand->size < 128;
    default: return false;
    }
}

static void read_register(const x86_raw *raw, const ZydisDecodedOperand *operand,
                          instruction *insn) {
    if (x86_is_write_mask(operand) && !x86_has_write_mask(raw)) return;
    uint8_t reg = x86_register(operand->reg.value);
    bool is_implied_stack =
        reg == REG_STACK_POINTER && operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN;
    if (reg == REG_NONE || (is_implied_stack && (insn->traits & IS_STACK_OP))) return;
    bool writes = operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE;
    bool reads = (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ) || merges(raw, operand);
    if (is_implied_stack && raw->info.mnemonic == ZYDIS_MNEMONIC_LEAVE) reads = false;
    if (reads) add_read(insn, reg);
    if (writes) add_write(insn, reg);
    if (reg >= REG_MASK && reg < REG_CARRY) insn->traits |= HAS_VECTOR_DATA;
}

static void read_memory(const x86_raw *raw, const ZydisDecodedOperand *operand, instruction *insn) {
    uint8_t base = x86_register(operand->mem.base), index = x86_register(operand->mem.index);
    if (operand->mem.base == ZYDIS_REGISTER_RIP) insn->traits |= IS_PC_RELATIVE;
    if (operand->mem.type == ZYDIS_MEMOP_TYPE_AGEN || operand->mem.type == ZYDIS_MEMOP_TYPE_MIB) {
        add_read(insn, base);
        add_read(insn, index);
        return;
    }
    ZydisRegister segment = operand->mem.segment;
    memory_operand memory = {.base = base,
                             .index = index,
                             .size = min_u64(max_u64(operand->size / 8, 1), 64),
                             .reads = operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ,
                             .writes = operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE,
                             .is_pc_relative = operand->mem.base == ZYDIS_REGISTER_RIP,
                             .scale = operand->mem.scale,
                             .segment = (segment == ZYDIS_REGISTER_FS) +
                                        2 * (segment == ZYDIS_REGISTER_GS),
                             .offset = (int32_t)operand->mem.disp.value};
    bool pushes = (insn->traits & IS_STACK_OP) && memory.writes &&
                  operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN;
    if (pushes) memory.offset = -memory.size;
    if (x86_has_write_mask(raw) || operand->mem.type == ZYDIS_MEMOP_TYPE_VSIB)
        insn->traits |= IS_MASKED;
    if (operand->mem.type == ZYDIS_MEMOP_TYPE_VSIB && memory.reads) {
        insn->traits |= IS_GATHER | MAY_SKIP_ACCESS;
        insn->lanes = min_u64(x86_vector_lanes(raw, operand), MAX_ACCESSES);
    }
    if (insn->memory[0].size == 0) {
        insn->memory[0] = memory;
    } else if (insn->memory[0].writes) {
        insn->memory[1] = insn->memory[0];
        insn->memory[0] = memory;
    } else {
        insn->memory[1] = memory;
    }
}

static void read_flags(const x86_raw *raw, instruction *insn) {
    const ZydisAccessedFlagsMask others =
        ZYDIS_CPUFLAG_OF | ZYDIS_CPUFLAG_SF | ZYDIS_CPUFLAG_ZF | ZYDIS_CPUFLAG_PF;
    const ZydisAccessedFlags *flags = raw->info.cpu_flags;
    ZydisAccessedFlagsMask written =
        flags->modified | flags->set_0 | flags->set_1 | flags->undefined;
    if (flags->tested & ZYDIS_CPUFLAG_CF) add_read(insn, REG_CARRY);
    if (flags->tested & others) add_read(insn, REG_FLAGS);
    if (written & ZYDIS_CPUFLAG_CF) add_write(insn, REG_CARRY);
    if (written & others) add_write(insn, REG_FLAGS);

    /* Only x87's compares set condition codes that a program goes on to read. */
    bool is_x87 = raw->info.meta.isa_ext == ZYDIS_ISA_EXT_X87;
    if (is_x87 && (raw->info.fpu_flags->modified & ZYDIS_FPUFLAG_C2)) add_write(insn, REG_STATUS);
    if (raw->info.mnemonic == ZYDIS_MNEMONIC_FNSTSW) add_read(insn, REG_STATUS);
}

static void read_encoding(const ZydisDecodedInstruction *info, instruction *insn) {
    unsigned immediate_bits = info->raw.imm[0].is_relative ? 0 : info->raw.imm[0].size;
    if (immediate_bits) insn->traits |= HAS_IMMEDIATE;
    if (immediate_bits == 64) insn->traits |= HAS_LONG_IMMEDIATE;
    if (immediate_bits == 16 && (info->attributes & ZYDIS_ATTRIB_HAS_OPERANDSIZE))
        insn->traits |= HAS_LENGTH_PREFIX;
    bool is_evex = info->encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX; /* it lists a mask too */
    if ((is_evex || info->encoding == ZYDIS_INSTRUCTION_ENCODING_VEX) &&
        info->operand_count_visible >= 3 + is_evex)
        insn->traits |= HAS_SEPARATE_RESULT;
    unsigned after_opcode = info->attributes & ZYDIS_ATTRIB_HAS_MODRM ? info->raw.modrm.offset
                            : info->raw.disp.size                     ? info->raw.disp.offset
                            : info->raw.imm[0].size                   ? info->raw.imm[0].offset
                                                                      : info->length;
    insn->opcode_offset = after_opcode - 1;
}

void x86_read_operands(const x86_raw *raw, instruction *insn) {
    read_encoding(&raw->info, insn);
    if (insn->traits & IS_NOP) return;
    for (unsigned i = 0; i < raw->info.operand_count; i++) {
        const ZydisDecodedOperand *operand = &raw->operands[i];
        if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER) read_register(raw, operand, insn);
        if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY) read_memory(raw, operand, insn);
    }
    read_flags(raw, insn);
}
