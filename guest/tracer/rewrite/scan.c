#include "rewrite/scan.h"

#include <string.h>

#include "engine/isa/x86/raw.h"
#include "engine/stream/live/ring.h"
#include "takt/roi.h"

enum {
    PAGE_BYTES = 4096,
    ARITHMETIC_FLAGS = ZYDIS_CPUFLAG_CF | ZYDIS_CPUFLAG_PF | ZYDIS_CPUFLAG_AF | ZYDIS_CPUFLAG_ZF |
                       ZYDIS_CPUFLAG_SF | ZYDIS_CPUFLAG_OF
};

static gpr gpr_of(ZydisRegister reg) {
    reg = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, reg);
    bool is_gpr = reg >= ZYDIS_REGISTER_RAX && reg <= ZYDIS_REGISTER_R15;
    return is_gpr ? (gpr)(reg - ZYDIS_REGISTER_RAX) : NO_GPR;
}

static gpr use_register(scanned_instruction *insn, ZydisRegister reg) {
    gpr used = gpr_of(reg);
    if (used != NO_GPR) insn->registers |= 1U << used;
    return used;
}

static bool sets_segment(const x86_raw *raw) {
    for (unsigned i = 0; i < raw->info.operand_count; i++) {
        const ZydisDecodedOperand *operand = &raw->operands[i];
        if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
            (operand->reg.value == ZYDIS_REGISTER_FS || operand->reg.value == ZYDIS_REGISTER_GS) &&
            (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE))
            return true;
    }
    return false;
}

static instruction_kind kind_of_interrupt(uint64_t vector) {
    enum { BREAKPOINT = 3, SYSTEM_CALL_32 = 0x80 };
    if (vector == SYSTEM_CALL_32) return INSN_UNFOLLOWABLE;
    return vector == BREAKPOINT ? INSN_BREAKPOINT : INSN_FAULTS;
}

static instruction_kind kind_of(const x86_raw *raw, const code_source *source) {
    const ZydisDecodedInstruction *info = &raw->info;
    bool is_direct = info->raw.imm[0].is_relative;
    if (info->meta.branch_type == ZYDIS_BRANCH_TYPE_FAR && info->mnemonic != ZYDIS_MNEMONIC_SYSCALL)
        return INSN_UNFOLLOWABLE;
    switch (info->mnemonic) {
    case ZYDIS_MNEMONIC_JMP: return is_direct ? INSN_JUMP : INSN_INDIRECT_JUMP;
    case ZYDIS_MNEMONIC_CALL: return is_direct ? INSN_CALL : INSN_INDIRECT_CALL;
    case ZYDIS_MNEMONIC_RET: return INSN_RETURN;
    case ZYDIS_MNEMONIC_LOOP:
    case ZYDIS_MNEMONIC_LOOPE:
    case ZYDIS_MNEMONIC_LOOPNE:
    case ZYDIS_MNEMONIC_JECXZ:
    case ZYDIS_MNEMONIC_JRCXZ: return INSN_LOOP;
    case ZYDIS_MNEMONIC_XBEGIN: return INSN_BEGINS_TRANSACTION;
    case ZYDIS_MNEMONIC_SYSCALL: return INSN_SYSTEM_CALL;
    case ZYDIS_MNEMONIC_CPUID: return INSN_CPUID;
    case ZYDIS_MNEMONIC_XGETBV: return source->is_fixed ? INSN_READS_XCR : INSN_PLAIN;
    case ZYDIS_MNEMONIC_RDRAND:
    case ZYDIS_MNEMONIC_RDSEED: return INSN_RANDOM;
    case ZYDIS_MNEMONIC_RDTSC:
    case ZYDIS_MNEMONIC_RDTSCP:
        return source->is_vdso           ? INSN_READS_CLOCK
               : source->simulates_clock ? INSN_READS_COUNTER
                                         : INSN_PLAIN;
    case ZYDIS_MNEMONIC_WRFSBASE:
    case ZYDIS_MNEMONIC_WRGSBASE: return INSN_SETS_SEGMENT;
    case ZYDIS_MNEMONIC_INT3: return INSN_BREAKPOINT;
    case ZYDIS_MNEMONIC_INT: return kind_of_interrupt(info->raw.imm[0].value.u);
    case ZYDIS_MNEMONIC_UD0:
    case ZYDIS_MNEMONIC_UD1:
    case ZYDIS_MNEMONIC_UD2:
    case ZYDIS_MNEMONIC_HLT: return INSN_FAULTS;
    case ZYDIS_MNEMONIC_INT1:
    case ZYDIS_MNEMONIC_IRET:
    case ZYDIS_MNEMONIC_IRETD:
    case ZYDIS_MNEMONIC_IRETQ:
    case ZYDIS_MNEMONIC_SYSENTER: return INSN_UNFOLLOWABLE;
    default:
        if (info->meta.category == ZYDIS_CATEGORY_COND_BR && is_direct) return INSN_BRANCH;
        if (x86_is_repeated(raw)) return INSN_REPEATED;
        if (info->meta.category == ZYDIS_CATEGORY_PADLOCK) return INSN_ILLEGAL; /* VIA's alone */
        return sets_segment(raw) ? INSN_SETS_SEGMENT : INSN_PLAIN;
    }
}

static const char *name_of_unfollowable(const ZydisDecodedInstruction *info) {
    switch (info->mnemonic) {
    case ZYDIS_MNEMONIC_JMP: return "a far jump";
    case ZYDIS_MNEMONIC_CALL: return "a far call";
    case ZYDIS_MNEMONIC_RET: return "a far return";
    case ZYDIS_MNEMONIC_INT: return "a 32-bit system call (int $0x80)";
    case ZYDIS_MNEMONIC_SYSENTER: return "a 32-bit system call (sysenter)";
    case ZYDIS_MNEMONIC_INT1: return "a debug trap (int1)";
    default: return "a return from an interrupt (iret)";
    }
}

/* The prefixes other than REX store this bit inverted. */
static bool extends_base(const ZydisDecodedInstruction *info) {
    switch (info->encoding) {
    case ZYDIS_INSTRUCTION_ENCODING_VEX: return !info->raw.vex.B;
    case ZYDIS_INSTRUCTION_ENCODING_EVEX: return !info->raw.evex.B;
    case ZYDIS_INSTRUCTION_ENCODING_XOP: return !info->raw.xop.B;
    default: return (info->attributes & ZYDIS_ATTRIB_HAS_REX) && info->raw.rex.B;
    }
}

static void scan_vector_index(const x86_raw *raw, const ZydisDecodedOperand *operand,
                              scanned_instruction *insn) {
    bool is_evex = raw->info.encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX;
    insn->indexing = INDEXED_BY_VECTOR;
    insn->vector = (vector_indexing){
        .index = ZydisRegisterGetId(operand->mem.index),
        .index_width = ZydisRegisterGetWidth(ZYDIS_MACHINE_MODE_LONG_64, operand->mem.index) / 8,
        .index_size = x86_vector_index_size(raw),
        .mask = ZydisRegisterGetId(is_evex ? raw->info.avx.mask.reg : raw->operands[2].reg.value),
        .has_mask_register = is_evex,
        .lanes = x86_vector_lanes(raw, operand)};
}

static bool is_bit_test(const x86_raw *raw) {
    ZydisMnemonic name = raw->info.mnemonic;
    return (name == ZYDIS_MNEMONIC_BT || name == ZYDIS_MNEMONIC_BTC || name == ZYDIS_MNEMONIC_BTR ||
            name == ZYDIS_MNEMONIC_BTS) &&
           raw->operands[1].type == ZYDIS_OPERAND_TYPE_REGISTER;
}

static scanned_operand scan_address(const x86_raw *raw, const ZydisDecodedOperand *operand,
                                    scanned_instruction *insn) {
    const ZydisDecodedOperandMem *memory = &operand->mem;
    bool is_implied_stack = operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN &&
                            memory->segment == ZYDIS_REGISTER_SS;
    scanned_operand scanned = {
        .place = {.base = use_register(insn, memory->base),
                  .index = use_register(insn, memory->index),
                  .scale_log = memory->scale ? __builtin_ctz(memory->scale) : 0,
                  .is_32_bit = raw->info.address_width == 32 && !is_implied_stack,
                  .offset = (int32_t)memory->disp.value},
        .address = memory->disp.value,
        .segment = memory->segment == ZYDIS_REGISTER_FS   ? SEGMENT_FS
                   : memory->segment == ZYDIS_REGISTER_GS ? SEGMENT_GS
                                                          : NO_SEGMENT,
        .size = min_u64(operand->size / 8, UINT8_MAX)};
    scanned.is_constant = scanned.place.base == NO_GPR && memory->index == ZYDIS_REGISTER_NONE;
    if (memory->base == ZYDIS_REGISTER_RIP || memory->base == ZYDIS_REGISTER_EIP) {
        scanned.address += insn->address + insn->length;
        insn->rip_modrm_offset = raw->info.raw.modrm.offset;
        insn->extends_base = extends_base(&raw->info);
    }
    if (scanned.place.is_32_bit) scanned.address = (uint32_t)scanned.address;
    if (scanned.place.base == RSP && (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE)) {
        /* A push stores below rsp, and a pop to memory uses the rsp that it leaves. */
        if (is_implied_stack) scanned.place.offset = -scanned.size;
        if (raw->info.mnemonic == ZYDIS_MNEMONIC_POP) scanned.place.offset += scanned.size;
    }
    return scanned;
}

/* Returns whether the operand is a store that could change code. */
static bool scan_memory(const x86_raw *raw, const ZydisDecodedOperand *operand,
                        scanned_instruction *insn, bool follows_store) {
    scanned_operand scanned = scan_address(raw, operand, insn);
    if (operand->mem.type == ZYDIS_MEMOP_TYPE_AGEN || operand->mem.type == ZYDIS_MEMOP_TYPE_MIB) {
        insn->is_lea_from_rip = raw->info.mnemonic == ZYDIS_MNEMONIC_LEA && insn->rip_modrm_offset;
        if (insn->is_lea_from_rip) insn->constant = scanned.address;
        return false;
    }
    bool reads = operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ;
    bool writes = operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE;
    scanned.words = reads + writes;
    scanned.is_store = writes;
    insn->is_prefetch = raw->info.meta.category == ZYDIS_CATEGORY_PREFETCH;
    if (is_bit_test(raw)) insn->indexing = INDEXED_BY_BIT;
    if (raw->info.mnemonic == ZYDIS_MNEMONIC_XLAT) insn->indexing = INDEXED_BY_AL;
    if (insn->indexing == INDEXED_BY_AL) scanned.place.index = NO_GPR;
    if (operand->mem.type == ZYDIS_MEMOP_TYPE_VSIB) {
        scan_vector_index(raw, operand, insn);
        if (reads) scanned.words = min_u64(insn->vector.lanes, MAX_ACCESSES);
    }
    /* As in engine/isa/x86/operands.c, an operand that is only read comes first. */
    if (follows_store) insn->operands[1] = insn->operands[0];
    insn->operands[follows_store ? 0 : insn->operand_count] = scanned;
    insn->operand_count++;
    return writes;
}

/* Returns whether the instruction stores anywhere but on the stack. */
static bool scan_operands(const x86_raw *raw, scanned_instruction *insn) {
    bool has_stored = false, stores_off_stack = false;
    for (unsigned i = 0; i < raw->info.operand_count; i++) {
        const ZydisDecodedOperand *operand = &raw->operands[i];
        if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER) {
            gpr reg = use_register(insn, operand->reg.value);
            if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE)
                insn->written_registers |= 1U << reg;
            if (i >= raw->info.operand_count_visible) continue;
            insn->reg = reg;
            insn->reg_size = operand->size / 8;
        } else if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY &&
                   insn->operand_count < MAX_MEMORY_OPERANDS) {
            bool stores = scan_memory(raw, operand, insn, has_stored);
            has_stored |= stores;
            stores_off_stack |= stores && operand->mem.base != ZYDIS_REGISTER_RSP;
        }
    }
    return stores_off_stack;
}

static void scan_immediate(const ZydisDecodedInstruction *info, scanned_instruction *insn) {
    if (info->mnemonic == ZYDIS_MNEMONIC_MOV) insn->constant = info->raw.imm[0].value.u;
    if (info->raw.imm[0].is_relative)
        insn->target = insn->address + insn->length + info->raw.imm[0].value.s;
    if (insn->kind == INSN_RETURN) insn->target = info->raw.imm[0].value.u;
    insn->condition = info->opcode & 0xf;
}

/* The flags that the instruction always overwrites. A shift by zero overwrites none. */
static unsigned flags_overwritten(const x86_raw *raw) {
    const ZydisAccessedFlags *flags = raw->info.cpu_flags;
    ZydisInstructionCategory category = raw->info.meta.category;
    bool is_shift = category == ZYDIS_CATEGORY_SHIFT || category == ZYDIS_CATEGORY_ROTATE;
    if ((is_shift && !(raw->info.raw.imm[0].value.u & 31)) || x86_is_repeated(raw)) return 0;
    /* Processors keep some flags that the manuals call undefined, but not the auxiliary carry. */
    return flags->modified | flags->set_0 | flags->set_1 | (flags->undefined & ZYDIS_CPUFLAG_AF);
}

/* Decodes from a copy, since another thread may be changing the code. The next page is read only if
 * the instruction needs it: it may lie past the end of its file. */
static ZyanStatus decode(const code_source *source, scanned_block *block, x86_raw *raw) {
    uint64_t address = block->address + block->size;
    uint8_t *copy = block->bytes + block->size;
    size_t most = min_u64(X86_MAX_LENGTH, source->readable - block->size);
    for (size_t size = min_u64(most, PAGE_BYTES - address % PAGE_BYTES);; size = most) {
        memcpy(copy, (const void *)address, size);
        ZyanStatus status = x86_decode_raw(copy, size, raw);
        if (status != ZYDIS_STATUS_NO_MORE_DATA || size == most) return status;
    }
}

/* Valgrind's request is four rotations of rdi that change nothing, and then xchg %rbx, %rbx. */
static bool ends_request(const scanned_block *block, const x86_raw *raw) {
    static const uint8_t request[] = {0x48, 0xc1, 0xc7, 3,    0x48, 0xc1, 0xc7, 13,   0x48, 0xc1,
                                      0xc7, 61,   0x48, 0xc1, 0xc7, 51,   0x48, 0x87, 0xdb};
    size_t end = block->size + raw->info.length;
    return raw->info.mnemonic == ZYDIS_MNEMONIC_XCHG && end >= sizeof request &&
           memcmp(block->bytes + end - sizeof request, request, sizeof request) == 0;
}

static instruction_kind decode_kind(const code_source *source, scanned_block *block, x86_raw *raw) {
    ZyanStatus status = decode(source, block, raw);
    if (status == ZYDIS_STATUS_NO_MORE_DATA) return INSN_CUT_SHORT;
    if (!ZYAN_SUCCESS(status) || cpuid_table_lacks(source->processor, x86_extension_of(&raw->info)))
        return INSN_ILLEGAL;
    if (x86_is_nop(raw) && raw->info.raw.disp.value == TAKT_ROI_NAME_CODE) return INSN_NAMES_REGION;
    return ends_request(block, raw) ? INSN_CLIENT_REQUEST : kind_of(raw, source);
}

static bool has_room(const code_source *source, const scanned_block *block) {
    return block->size < source->size && block->length < MAX_SCANNED_INSTRUCTIONS &&
           block->size + X86_MAX_LENGTH <= MAX_SCANNED_BYTES &&
           block->words + MAX_ACCESSES <= MAX_RUN_WORDS;
}

/* An atomic instruction orders the threads only if the program uses its result. `atomic_flags` are
 * those that still hold such a result. */
static void scan_ordering(const x86_raw *raw, scanned_instruction *insn, scanned_block *block,
                          unsigned *atomic_flags) {
    bool is_atomic = (raw->info.attributes & ZYDIS_ATTRIB_HAS_LOCK) ||
                     (raw->info.mnemonic == ZYDIS_MNEMONIC_XCHG && insn->operand_count);
    if ((is_atomic && insn->written_registers) || (raw->info.cpu_flags->tested & *atomic_flags))
        block->allowance = ALLOWS_ATOMICS;
    *atomic_flags = is_atomic ? ARITHMETIC_FLAGS : *atomic_flags & ~flags_overwritten(raw);
    insn->is_left_out = raw->info.mnemonic == ZYDIS_MNEMONIC_PAUSE;
    if (insn->is_left_out && block->allowance == ALLOWANCES) block->allowance = ALLOWS_PAUSES;
}

void scan_block(const code_source *source, scanned_block *block) {
    memset(block, 0, offsetof(scanned_block, bytes));
    block->address = source->address;
    block->may_change = source->may_change;
    block->allowance = ALLOWANCES;
    unsigned atomic_flags = 0;
    unsigned old_flags = ARITHMETIC_FLAGS; /* those that the block has not yet overwritten */
    for (bool goes_on = true; goes_on && has_room(source, block);) {
        x86_raw raw;
        scanned_instruction *insn = &block->instructions[block->length];
        *insn = (scanned_instruction){.address = block->address + block->size,
                                      .kind = decode_kind(source, block, &raw),
                                      .reg = NO_GPR};
        if (insn->kind == INSN_UNFOLLOWABLE) insn->name = name_of_unfollowable(&raw.info);
        if (insn->kind >= INSN_ILLEGAL) break;
        insn->length = raw.info.length;
        bool stores = !x86_is_nop(&raw) && scan_operands(&raw, insn);
        scan_immediate(&raw.info, insn);
        if (source->takes_turns) scan_ordering(&raw, insn, block, &atomic_flags);
        block->begins_region |= x86_marker_of(&raw) == MARKER_BEGINS;
        block->reads_flags |= (raw.info.cpu_flags->tested & old_flags) != 0;
        if (insn->kind == INSN_PLAIN) old_flags &= ~flags_overwritten(&raw);
        insn->has_quotient = x86_quotient_size(&raw.info) != 0;
        block->words += instruction_words(insn) + (insn->has_quotient && !block->has_quotient);
        block->has_quotient |= insn->has_quotient;
        block->size += insn->length;
        block->length++;
        /* A store may change the very next instruction, which must then be checked again. */
        goes_on = insn->kind == INSN_PLAIN && !(stores && source->may_change);
    }
    block->reads_flags |= old_flags != 0;
}
