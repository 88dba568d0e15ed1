#include "methods/calibrate/form_loops.h"

#include <string.h>

#include "engine/isa/x86/encode.h"
#include "engine/isa/x86/evex.h"

enum { THROUGHPUT_COPIES = 24, MIXED_COPIES = 12, CHAINED_COPIES = 8, MOST_OPERANDS = 6 };

typedef enum { IN_INTEGER, IN_VECTOR, IN_MASK, IN_FLAGS, ELSEWHERE } register_file;

typedef struct {
    register_file file;
    unsigned number;
    int place; /* among the operands that can be chosen; -1 if the opcode fixes it */
    bool is_read, is_written;
    ZydisRegister *(*name_in)(x86_operand *operand);
} register_use;

/* An instruction whose registers can be changed. */
typedef struct {
    const x86_raw *raw;
    ZydisEncoderRequest request;
    register_use uses[MOST_OPERANDS];
    unsigned use_count;
    bool is_legacy; /* so its helpers must not be AVX */
} pattern;

static register_file file_of(ZydisRegister name) {
    switch (ZydisRegisterGetClass(name)) {
    case ZYDIS_REGCLASS_GPR8:
    case ZYDIS_REGCLASS_GPR16:
    case ZYDIS_REGCLASS_GPR32:
    case ZYDIS_REGCLASS_GPR64: return IN_INTEGER;
    case ZYDIS_REGCLASS_XMM:
    case ZYDIS_REGCLASS_YMM:
    case ZYDIS_REGCLASS_ZMM: return IN_VECTOR;
    case ZYDIS_REGCLASS_MASK: return IN_MASK;
    case ZYDIS_REGCLASS_FLAGS: return IN_FLAGS;
    default: return ELSEWHERE;
    }
}

static bool is_division(const x86_raw *raw) {
    return raw->info.mnemonic == ZYDIS_MNEMONIC_DIV || raw->info.mnemonic == ZYDIS_MNEMONIC_IDIV;
}

bool form_can_be_timed(const instruction *insn, const x86_raw *example) {
    const uint32_t with_keys_of_their_own = IS_STACK_OP | IS_REPEATED | IS_FENCE | IS_SERIALIZING |
                                            IS_SYSTEM_CALL | IS_CACHE_HINT | IS_NON_TEMPORAL |
                                            IS_SPIN_HINT | IS_NOP | IS_ELIMINABLE | READS_CLOCK;
    if (insn->branch || insn->class == CLASS_SYSTEM || (insn->traits & with_keys_of_their_own) ||
        ((insn->traits & IS_COPY) && insn->access_count && !(insn->traits & IS_MASKED)))
        return false;
    for (unsigned i = 0; i < example->info.operand_count; i++) {
        const ZydisDecodedOperand *each = &example->operands[i];
        bool is_fixed = each->visibility != ZYDIS_OPERAND_VISIBILITY_EXPLICIT;
        if (each->type == ZYDIS_OPERAND_TYPE_REGISTER && file_of(each->reg.value) == ELSEWHERE &&
            each->reg.value != ZYDIS_REGISTER_MXCSR)
            return false;
        /* A divisor in memory would be far from typical. */
        if (each->type == ZYDIS_OPERAND_TYPE_MEMORY && (is_fixed || is_division(example)))
            return false;
    }
    return true;
}

/* ---- Choosing registers ---- */

static ZydisRegister *name_of_register(x86_operand *operand) {
    return &operand->reg.value;
}

static ZydisRegister *name_of_base(x86_operand *operand) {
    return &operand->mem.base;
}

static ZydisRegister *name_of_index(x86_operand *operand) {
    return &operand->mem.index;
}

static void assign(pattern *self, register_use *use, unsigned number) {
    enum { HIGH_BYTES = 4 }; /* Zydis numbers ah to bh between bl and spl */
    if (use->place < 0) return;
    ZydisRegister *name = use->name_in(&self->request.operands[use->place]);
    ZydisRegisterClass class = ZydisRegisterGetClass(*name);
    *name = ZydisRegisterEncode(
        class, number + (class == ZYDIS_REGCLASS_GPR8 && number >= HIGH_BYTES ? HIGH_BYTES : 0));
    use->number = number;
}

/* Those of `lea` are plain sources. */
static void use_address_part(pattern *self, int place, ZydisRegister *(*name_in)(x86_operand *),
                             unsigned number) {
    if (file_of(*name_in(&self->request.operands[place])) != IN_INTEGER) return;
    register_use *use = &self->uses[self->use_count++];
    *use = (register_use){.file = IN_INTEGER, .place = place, .is_read = true, .name_in = name_in};
    assign(self, use, number);
}

/* Numbers 0 to 2 are left to the registers that opcodes fix, and 8 up to results. An address is
 * made of rdi and rsi, or of rdi and vector register 6. */
static pattern pattern_of(const x86_raw *raw) {
    static const unsigned spare[IN_FLAGS][4] = {{8, 3, 5, 6}, {8, 3, 5, 7}, {4, 2, 3, 3}};
    pattern self = {.raw = raw,
                    .is_legacy = raw->info.encoding == ZYDIS_INSTRUCTION_ENCODING_LEGACY};
    ZydisEncoderDecodedInstructionToEncoderRequest(&raw->info, raw->operands,
                                                   raw->info.operand_count_visible, &self.request);
    unsigned taken[IN_FLAGS] = {0};
    for (int i = 0; i < raw->info.operand_count && self.use_count < MOST_OPERANDS; i++) {
        const ZydisDecodedOperand *each = &raw->operands[i];
        if (each->type == ZYDIS_OPERAND_TYPE_MEMORY && file_of(each->mem.base) == IN_INTEGER)
            self.request.operands[i].mem.base = ZYDIS_REGISTER_RDI;
        if (raw->info.mnemonic == ZYDIS_MNEMONIC_LEA && each->type == ZYDIS_OPERAND_TYPE_MEMORY) {
            use_address_part(&self, i, name_of_base, 3);
            use_address_part(&self, i, name_of_index, 5);
        }
        if (each->type != ZYDIS_OPERAND_TYPE_REGISTER || file_of(each->reg.value) == ELSEWHERE ||
            (x86_is_write_mask(each) && !x86_has_write_mask(raw)))
            continue;
        bool is_chosen =
            each->visibility == ZYDIS_OPERAND_VISIBILITY_EXPLICIT && !x86_is_write_mask(each);
        register_use *use = &self.uses[self.use_count++];
        *use = (register_use){file_of(each->reg.value),
                              (unsigned)ZydisRegisterGetId(each->reg.value),
                              is_chosen ? i : -1,
                              each->actions &
                                  (ZYDIS_OPERAND_ACTION_MASK_READ | ZYDIS_OPERAND_ACTION_CONDWRITE),
                              each->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE,
                              name_of_register};
        if (is_chosen && use->file < IN_FLAGS)
            assign(&self, use, spare[use->file][taken[use->file]++ % 4]);
    }
    return self;
}

/* ---- Emitting ---- */

static void emit_request(form_loop *loop, const ZydisEncoderRequest *request) {
    ZyanUSize size = X86_MAX_LENGTH;
    loop->is_spoilt |=
        loop->size + size > MAX_LOOP_BYTES ||
        ZYAN_FAILED(ZydisEncoderEncodeInstruction(request, loop->bytes + loop->size, &size));
    if (!loop->is_spoilt) loop->size += size;
}

static void emit(form_loop *loop, ZydisMnemonic mnemonic, const x86_operand *operands) {
    ZydisEncoderRequest request = {.machine_mode = ZYDIS_MACHINE_MODE_LONG_64,
                                   .mnemonic = mnemonic};
    while (operands->type != ZYDIS_OPERAND_TYPE_UNUSED)
        request.operands[request.operand_count++] = *operands++;
    emit_request(loop, &request);
}

#define EMIT(loop, mnemonic, ...)                                                                  \
    emit(loop, ZYDIS_MNEMONIC_##mnemonic, (const x86_operand[]){__VA_ARGS__, {0}})

static x86_operand low_part(register_use use) {
    static const ZydisRegister first[] = {ZYDIS_REGISTER_EAX, ZYDIS_REGISTER_XMM0,
                                          ZYDIS_REGISTER_K0, ZYDIS_REGISTER_NONE};
    return register_operand(first[use.file] + use.number);
}

/* Gives a register a new value, so that no chain runs through it. */
static void emit_breaker(form_loop *loop, const pattern *from, register_use use) {
    x86_operand name = low_part(use), ones = register_operand(ZYDIS_REGISTER_K0);
    if (use.file == IN_INTEGER) EMIT(loop, MOV, name, immediate(INT32_MAX));
    if (use.file == IN_MASK) EMIT(loop, KXNORW, name, ones, ones);
    if (use.file == IN_FLAGS)
        EMIT(loop, TEST, register_operand(ZYDIS_REGISTER_EDI),
             register_operand(ZYDIS_REGISTER_EDI));
    if (use.file != IN_VECTOR) return;
    x86_operand whole = register_operand(ZYDIS_REGISTER_YMM0 + use.number);
    if (from->is_legacy)
        EMIT(loop, PCMPEQD, name, name);
    else
        EMIT(loop, VPCMPEQD, whole, whole, whole);
}

/* Makes `to` wait for `from`, by way of an integer register. */
static void emit_bridge(form_loop *loop, const pattern *of, register_use from, register_use to) {
    register_use between =
        to.file == IN_INTEGER ? to : (register_use){.file = IN_INTEGER, .number = 14};
    x86_operand middle =
        low_part(from.file == IN_INTEGER && to.file != IN_INTEGER ? from : between);
    ZydisMnemonic across = of->is_legacy ? ZYDIS_MNEMONIC_MOVD : ZYDIS_MNEMONIC_VMOVD;
    if (from.file == IN_FLAGS)
        EMIT(loop, ADC, middle, immediate(0));
    else if (from.file != IN_INTEGER)
        emit(loop, from.file == IN_MASK ? ZYDIS_MNEMONIC_KMOVW : across,
             (const x86_operand[]){middle, low_part(from), {0}});
    else if (to.file == IN_INTEGER)
        EMIT(loop, MOVSXD, register_operand(ZYDIS_REGISTER_RAX + to.number), low_part(from));
    if (to.file == IN_FLAGS)
        EMIT(loop, TEST, middle, middle);
    else if (to.file != IN_INTEGER)
        emit(loop, to.file == IN_MASK ? ZYDIS_MNEMONIC_KMOVW : across,
             (const x86_operand[]){low_part(to), middle, {0}});
}

/* A division's time depends on its operands. These give a quotient of about 21 bits. */
static void emit_division(form_loop *loop, const pattern *self, bool is_chained) {
    x86_operand dividend = register_operand(ZYDIS_REGISTER_EAX),
                upper = register_operand(ZYDIS_REGISTER_EDX);
    emit(loop, is_chained ? ZYDIS_MNEMONIC_OR : ZYDIS_MNEMONIC_MOV,
         (const x86_operand[]){dividend, immediate(INT32_MAX), {0}});
    EMIT(loop, XOR, upper, upper);
    EMIT(loop, MOV, low_part(self->uses[0]), immediate(1009));
    emit_request(loop, &self->request);
}

static bool is_gather(const pattern *self) {
    for (unsigned i = 0; i < self->raw->info.operand_count; i++)
        if (self->raw->operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY &&
            self->raw->operands[i].mem.type == ZYDIS_MEMOP_TYPE_VSIB)
            return true;
    return false;
}

/* ---- Throughput ---- */

/* A result goes to the next of several registers, or of several places in memory. */
static void emit_independent(form_loop *loop, pattern *self, unsigned copy) {
    static const unsigned turns[IN_FLAGS] = {7, 8, 4}, first[IN_FLAGS] = {8, 8, 4};
    if (is_division(self->raw)) return emit_division(loop, self, false);
    bool is_first = true;
    for (register_use *use = self->uses; use < self->uses + self->use_count; use++) {
        if (!use->is_written) continue;
        bool moves = is_first && use->place >= 0;
        if (moves) assign(self, use, first[use->file] + copy % turns[use->file]);
        is_first &= !moves;
        if (use->is_read && (!moves || is_gather(self))) emit_breaker(loop, self, *use);
    }
    ZydisEncoderRequest request = self->request;
    if (request.operands[0].type == ZYDIS_OPERAND_TYPE_MEMORY &&
        (self->raw->operands[0].actions & ZYDIS_OPERAND_ACTION_MASK_WRITE))
        request.operands[0].mem.displacement =
            (int64_t)copy * (int64_t)power_of_two_up(max_u64(request.operands[0].mem.size, 8));
    emit_request(loop, &request);
}

form_loop throughput_loop(const x86_raw *example, const x86_raw *rival, unsigned nops) {
    form_loop loop = {.purpose = rival  ? SHOWS_PORTS
                                 : nops ? SHOWS_SLOTS
                                        : SHOWS_THROUGHPUT,
                      .copies = nops    ? CHAINED_COPIES / 2
                                : rival ? MIXED_COPIES
                                        : THROUGHPUT_COPIES};
    pattern own = pattern_of(example), other = pattern_of(rival ? rival : example);
    for (unsigned copy = 0, turn = 0; copy < loop.copies; copy++) {
        emit_independent(&loop, &own, turn++);
        if (rival) emit_independent(&loop, &other, turn++);
        for (unsigned i = 0; i < nops; i++) EMIT(&loop, NOP, register_operand(ZYDIS_REGISTER_EAX));
    }
    return loop;
}

/* ---- Latency ---- */

static form_loop chain_loop(pattern self, unsigned result, unsigned source) {
    form_loop loop = {.purpose = SHOWS_LATENCY, .copies = CHAINED_COPIES};
    register_use *from = &self.uses[result], *to = &self.uses[source];
    bool swaps = from != to && from->file == to->file && from->place >= 0 && to->place >= 0;
    for (unsigned copy = 0; copy < loop.copies; copy++) {
        if (is_division(self.raw)) {
            emit_division(&loop, &self, true);
            continue;
        }
        for (const register_use *use = self.uses; use < self.uses + self.use_count; use++)
            if (use != to && use->is_read && use->is_written &&
                !(use->file == to->file && use->number == to->number))
                emit_breaker(&loop, &self, *use);
        emit_request(&loop, &self.request);
        unsigned written = from->number;
        if (swaps) {
            assign(&self, from, to->number);
            assign(&self, to, written);
        } else if (from->file != to->file || written != to->number) {
            emit_bridge(&loop, &self, *from, *to);
        }
    }
    return loop;
}

static bool may_be_idiom(const pattern *self) {
    static const char *const parts[] = {"sub", "sbb", "xor", "cmp", "andn"};
    unsigned sources = 0;
    for (const register_use *use = self->uses; use < self->uses + self->use_count; use++)
        sources += use->is_read && use->place >= 0 && use->file == self->uses[0].file;
    for (size_t i = 0; i < COUNT_OF(parts) && sources == 2 && self->uses[0].file <= IN_VECTOR; i++)
        if (strstr(ZydisMnemonicGetString(self->raw->info.mnemonic), parts[i])) return true;
    return false;
}

/* With one register throughout, a multiplication is on the chain unless the form is an idiom. */
static form_loop idiom_loop(pattern self) {
    form_loop loop = {.purpose = SHOWS_IDIOM, .copies = CHAINED_COPIES};
    register_use first = self.uses[0], flags = {.file = IN_FLAGS};
    for (register_use *use = self.uses; use < self.uses + self.use_count; use++)
        assign(&self, use, first.number);
    x86_operand name = low_part(first), factor = register_operand(ZYDIS_REGISTER_ESI);
    for (unsigned copy = 0; copy < loop.copies; copy++) {
        emit_breaker(&loop, &self, flags);
        emit_request(&loop, &self.request);
        if (first.file == IN_VECTOR && self.is_legacy) EMIT(&loop, PMULLW, name, name);
        if (first.file == IN_VECTOR && !self.is_legacy) EMIT(&loop, VPMULLW, name, name, name);
        if (first.file == IN_VECTOR) continue;
        if (!first.is_written) EMIT(&loop, SBB, name, factor);
        EMIT(&loop, IMUL, name, name);
    }
    return loop;
}

size_t latency_loops(const x86_raw *example, form_loop loops[MAX_FORM_LOOPS]) {
    pattern self = pattern_of(example);
    size_t count = 0;
    if (is_division(example)) return loops[0] = chain_loop(self, 0, 0), 1;
    bool has_register_result = false;
    for (unsigned result = 0; result < self.use_count && !is_gather(&self); result++) {
        const register_use *written = &self.uses[result];
        if (!written->is_written || (written->file == IN_FLAGS && has_register_result)) continue;
        /* The first result is chained to itself even if it is not read, to find a false dependence.
         */
        for (unsigned source = 0; source < self.use_count && count < MAX_FORM_LOOPS / 2; source++)
            if (self.uses[source].is_read ||
                (source == result && !has_register_result && written->file != IN_FLAGS))
                loops[count++] = chain_loop(self, result, source);
        has_register_result = true;
    }
    if (may_be_idiom(&self)) loops[count++] = idiom_loop(self);
    return count;
}
