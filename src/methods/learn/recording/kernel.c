/* Besides its data registers, a loop has these:
 *
 *   r15  counts its rounds
 *   r14  walks through a table of random words, which decide branches
 *   rbp  is an offset into the data, which strides or jumps about
 *   rsi  follows a chain of pointers
 *   rdi  is spare */
#include "methods/learn/recording/kernel.h"

#include "base/random.h"
#include "methods/learn/recording/kernel_forms.h"

enum { LOOPS = 48, LOOP_INSTRUCTIONS = 5000, FUNCTIONS = 8 };
enum { WORDS_SIZE = 4096, WORDS = PROBE_TABLE, CALL_TABLE = WORDS + WORDS_SIZE };
/* Loads and stores go anywhere in the data. Each chain has a stretch of its own after that. */
enum { DATA = DATA_REGION, DATA_SIZE = 4 << 20, CHAINS = DATA + DATA_SIZE + PROBE_PAGE, LINE = 64 };
static const uint32_t chain_lines[] = {64, 2048, 32768};

typedef enum {
    STEP_COMPUTE,
    STEP_LOAD,
    STEP_STORE,
    STEP_BRANCH,
    STEP_CALL,
    STEP_STACK,
    STEP_CHASE,
    STEP_INNER_LOOP,
    STEP_NOP,
    STEP_DIVIDE,
    STEP_STRING,
    STEP_LOCKED,
    STEP_KINDS
} step_kind;

/* The per cent of loops that have each kind of step, and its weight in those. */
static const struct {
    uint8_t loops, weight;
} usual_steps[STEP_KINDS] = {{100, 60}, {85, 40}, {65, 20}, {55, 25}, {20, 6}, {20, 8},
                             {15, 10},  {15, 4},  {15, 4},  {6, 3},   {5, 2},  {3, 2}};
static const uint8_t usual_groups[FORM_GROUPS] = {90, 90, 50, 30, 30, 30, 15, 30, 15};

typedef struct {
    probe program;
    uint64_t random;
    /* Of the loop that is being written: */
    unsigned step_weights[STEP_KINDS], group_weights[FORM_GROUPS], registers;
    uint32_t footprint;   /* bytes; a power of two */
    uint32_t last_offset; /* from rbp, of the last access to an array */
    unsigned local_share; /* the per cent of accesses that go to a few fixed words */
    double cost;          /* about how many instructions a round runs */
} kernel_writer;

static unsigned below(kernel_writer *self, unsigned bound) {
    return random_below(&self->random, bound);
}

static bool chance(kernel_writer *self, unsigned percent) {
    return below(self, 100) < percent;
}

static unsigned draw_weighted(kernel_writer *self, const unsigned *weights, unsigned count) {
    unsigned total = 0, drawn = 0;
    for (unsigned i = 0; i < count; i++) total += weights[i];
    for (unsigned left = below(self, total); drawn + 1 < count && left >= weights[drawn];)
        left -= weights[drawn++];
    return drawn;
}

static operand any_register(kernel_writer *self, unsigned size) {
    return data_register(below(self, self->registers), size);
}

static operand indexed(ZydisRegister base, ZydisRegister index, unsigned scale, uint32_t offset,
                       unsigned size) {
    operand made = memory_at(base, offset, size);
    made.mem.index = index;
    made.mem.scale = scale;
    return made;
}

/* An address may first be computed from a data register, as a table lookup's is. */
static operand draw_address(kernel_writer *self) {
    probe *program = &self->program;
    uint32_t offset = 16 * below(self, 6);
    if (chance(self, self->local_share))
        return chance(self, 25) ? AT(RIP, PROBE_SCRATCH + offset) : AT(RSP, offset);
    /* An array is often read and then written at the same place. */
    if (self->last_offset && chance(self, 30)) return AT(RBP, self->last_offset);
    if (chance(self, 70))
        return AT(RBP, self->last_offset = DATA + offset + PROBE_PAGE / 4 * below(self, 3));
    EMIT(program, MOV, REG(EDI), any_register(self, 4));
    EMIT(program, AND, REG(EDI), immediate((self->footprint / 4 - 1) & ~3U));
    self->cost += 2;
    return indexed(ZYDIS_REGISTER_NONE, ZYDIS_REGISTER_RDI, 4, DATA, 4);
}

static void write_form(kernel_writer *self, step_kind kind) {
    operand memory = kind == STEP_COMPUTE ? (operand){0} : draw_address(self);
    form_group group = draw_weighted(self, self->group_weights, FORM_GROUPS);
    if (kind != STEP_COMPUTE && chance(self, 60))
        group = group < FORMS_SCALAR_FLOAT ? FORMS_MOVE : FORMS_VECTOR_MOVE;
    form_request request = {group, self->registers, kind == STEP_COMPUTE ? NULL : &memory,
                            kind == STEP_STORE};
    emit_random_form(&self->program, &request, &self->random);
}

static void write_forms(kernel_writer *self, unsigned count) {
    for (; count > 0; count--, self->cost++)
        write_form(self, draw_weighted(self, self->step_weights, STEP_STORE + 1));
}

/* The branch skips a few instructions. It is always the same, or periodic, or random. */
static void write_branch(kernel_writer *self) {
    static const ZydisMnemonic jumps[] = {ZYDIS_MNEMONIC_JB,  ZYDIS_MNEMONIC_JNB,
                                          ZYDIS_MNEMONIC_JBE, ZYDIS_MNEMONIC_JNBE,
                                          ZYDIS_MNEMONIC_JL,  ZYDIS_MNEMONIC_JNLE};
    probe *program = &self->program;
    ZydisMnemonic jump = chance(self, 50) ? ZYDIS_MNEMONIC_JZ : ZYDIS_MNEMONIC_JNZ;
    unsigned kind = below(self, 10);
    if (kind < 3) {
        EMIT(program, TEST, REG(R15D), immediate(kind == 0 ? 3 : 1 << 30));
    } else if (kind < 6) {
        EMIT(program, CMP, AT(R14, WORDS), immediate(1 << (28 + below(self, 3))));
        jump = jumps[below(self, COUNT_OF(jumps))];
    } else if (kind < 9) {
        EMIT(program, CMP, any_register(self, 4), any_register(self, 4));
        if (chance(self, 60)) jump = jumps[below(self, COUNT_OF(jumps))];
    } else {
        jump = ZYDIS_MNEMONIC_JMP;
    }
    /* Four forms fit the reach of a short branch. */
    uint32_t branch = program->at;
    program->at += SHORT_BRANCH_SIZE;
    write_forms(self, 1 + below(self, 4));
    uint32_t target = program->at;
    program->at = branch;
    probe_emit(program, jump, (const operand[]){immediate(target), {0}});
    program->at = target;
}

static void write_call(kernel_writer *self) {
    probe *program = &self->program;
    self->cost += 10;
    if (chance(self, 60)) {
        BRANCH(program, CALL, CODE_REGION + PROBE_PAGE / FUNCTIONS * below(self, FUNCTIONS));
        return;
    }
    EMIT(program, MOV, REG(EDI), AT(R14, WORDS));
    EMIT(program, AND, REG(EDI), immediate((1 << below(self, 4)) - 1));
    operand entry = indexed(ZYDIS_REGISTER_NONE, ZYDIS_REGISTER_RDI, 8, CALL_TABLE, 8);
    bool is_through_register = chance(self, 50);
    if (is_through_register) EMIT(program, MOV, REG(RDI), entry);
    EMIT(program, CALL, is_through_register ? REG(RDI) : entry);
}

/* The words at the top of the stack may be overwritten, so pushes come in pairs that keep it
 * aligned, and nothing that is popped matters. */
static void write_stack(kernel_writer *self) {
    unsigned pushes = 2 + 2 * below(self, 3);
    for (unsigned i = 0; i < pushes; i++) EMIT(&self->program, PUSH, any_register(self, 8));
    write_forms(self, below(self, 6));
    for (unsigned i = 0; i < pushes; i++) EMIT(&self->program, POP, any_register(self, 8));
    self->cost += 2 * pushes;
}

static void write_inner_loop(kernel_writer *self) {
    probe *program = &self->program;
    unsigned most = 2 << below(self, 4), local_share = self->local_share;
    EMIT(program, MOV, REG(EDI), chance(self, 50) ? AT(R14, WORDS) : immediate(most - 1));
    EMIT(program, AND, REG(EDI), immediate(most - 1));
    uint32_t start = program->at;
    double before = self->cost;
    self->local_share = 100; /* any other address may need rdi */
    write_forms(self, 1 + below(self, 5));
    self->local_share = local_share;
    EMIT(program, SUB, REG(EDI), immediate(1));
    BRANCH(program, JNS, start);
    self->cost += (self->cost - before + 2) * most * 0.75;
}

static void write_divide(kernel_writer *self) {
    probe *program = &self->program;
    operand divisor = chance(self, 50) ? REG(EDI) : REG(RDI);
    EMIT(program, MOV, REG(EDI), immediate(3 + below(self, 1000)));
    EMIT(program, MOV, REG(EAX), any_register(self, 4));
    EMIT(program, SHR, REG(EAX), immediate(1 + below(self, 28)));
    EMIT(program, XOR, REG(EDX), REG(EDX));
    probe_emit(program, chance(self, 50) ? ZYDIS_MNEMONIC_DIV : ZYDIS_MNEMONIC_IDIV,
               (const operand[]){divisor, {0}});
    self->cost += 20;
}

static void write_string(kernel_writer *self) {
    static const ZydisMnemonic strings[] = {ZYDIS_MNEMONIC_STOSB, ZYDIS_MNEMONIC_STOSQ,
                                            ZYDIS_MNEMONIC_MOVSB, ZYDIS_MNEMONIC_MOVSQ};
    const uint8_t repeat_prefix = 0xf3;
    probe *program = &self->program;
    unsigned count = 1 + below(self, 4U << below(self, 7));
    EMIT(program, PUSH, REG(RSI));
    EMIT(program, LEA, REG(RDI), memory_at(ZYDIS_REGISTER_RBP, DATA, 8));
    EMIT(program, LEA, REG(RSI), memory_at(ZYDIS_REGISTER_RBP, DATA + PROBE_PAGE / 2, 8));
    EMIT(program, MOV, REG(ECX), immediate(count));
    probe_put(program, program->at++, &repeat_prefix, 1);
    probe_emit(program, strings[below(self, COUNT_OF(strings))], (const operand[]){{0}});
    EMIT(program, POP, REG(RSI));
    self->cost += 5 + 2 * count;
}

static void write_locked(kernel_writer *self) {
    const uint8_t lock_prefix = 0xf0;
    probe *program = &self->program;
    operand memory = draw_address(self);
    unsigned kind = below(self, 3);
    if (kind > 0) probe_put(program, program->at++, &lock_prefix, 1);
    probe_emit(program,
               kind == 0   ? ZYDIS_MNEMONIC_XCHG
               : kind == 1 ? ZYDIS_MNEMONIC_XADD
                           : ZYDIS_MNEMONIC_CMPXCHG,
               (const operand[]){memory, any_register(self, 4), {0}});
}

static void write_step(kernel_writer *self) {
    probe *program = &self->program;
    step_kind kind = draw_weighted(self, self->step_weights, STEP_KINDS);
    self->cost++;
    switch (kind) {
    case STEP_BRANCH: write_branch(self); break;
    case STEP_CALL: write_call(self); break;
    case STEP_STACK: write_stack(self); break;
    case STEP_CHASE:
        EMIT(program, MOV, REG(ESI), AT(RSI, 0));
        if (chance(self, 50)) EMIT(program, ADD, any_register(self, 4), AT(RSI, 4));
        break;
    case STEP_INNER_LOOP: write_inner_loop(self); break;
    case STEP_NOP: probe_nops(program, 1, 1 + below(self, LONGEST_NOP)); break;
    case STEP_DIVIDE: write_divide(self); break;
    case STEP_STRING: write_string(self); break;
    case STEP_LOCKED: write_locked(self); break;
    default: write_form(self, kind);
    }
}

static void choose_style(kernel_writer *self) {
    static const uint32_t footprints[] = {4 << 10,   4 << 10,   16 << 10,
                                          128 << 10, 256 << 10, DATA_SIZE};
    for (unsigned i = 0; i < STEP_KINDS; i++)
        self->step_weights[i] =
            chance(self, usual_steps[i].loops) ? 1 + below(self, usual_steps[i].weight) : 0;
    for (unsigned i = 0; i < FORM_GROUPS; i++)
        self->group_weights[i] =
            chance(self, usual_groups[i]) ? 1 + below(self, usual_groups[i]) : 0;
    self->registers = 2 + below(self, DATA_REGISTERS - 1);
    self->footprint = footprints[below(self, COUNT_OF(footprints))];
    self->local_share = chance(self, 40) ? 0 : below(self, 100);
    self->cost = 0;
}

static uint32_t chain_start(size_t chain) {
    uint32_t start = CHAINS;
    while (chain-- > 0) start += chain_lines[chain] * LINE;
    return start;
}

static void write_walks(kernel_writer *self) {
    static const uint32_t strides[] = {16,        16,        16,   32,   64,   128,
                                       1024 + 64, 4096 + 64, 4096, 8192, 16384};
    probe *program = &self->program;
    const unsigned *weights = self->step_weights;
    if (weights[STEP_LOAD] || weights[STEP_STORE] || weights[STEP_STRING]) {
        uint32_t stride = chance(self, 25) ? (below(self, DATA_SIZE) & -LINE) | LINE
                                           : strides[below(self, COUNT_OF(strides))];
        EMIT(program, ADD, REG(EBP), immediate(stride));
        EMIT(program, AND, REG(EBP), immediate(self->footprint - 1));
        self->cost += 2;
    }
    if (weights[STEP_BRANCH] || weights[STEP_CALL] || weights[STEP_INNER_LOOP]) {
        EMIT(program, ADD, REG(R14D), immediate(4));
        EMIT(program, AND, REG(R14D), immediate(WORDS_SIZE - 1));
        self->cost += 2;
    }
}

static void write_loop(kernel_writer *self) {
    probe *program = &self->program;
    choose_style(self);
    for (unsigned i = 0; i < self->registers; i++)
        EMIT(program, MOV, data_register(i, 4), immediate(below(self, INT32_MAX)));
    size_t chain = below(self, COUNT_OF(chain_lines));
    EMIT(program, MOV, REG(ESI),
         immediate(chain_start(chain) + LINE * below(self, chain_lines[chain])));
    uint32_t set_rounds = program->at;
    EMIT(program, MOV, REG(R15D), immediate(1));
    uint32_t start = program->at;
    for (unsigned steps = 1 + below(self, 4U << below(self, 5)); steps > 0; steps--)
        write_step(self);
    write_walks(self);
    EMIT(program, SUB, REG(R15D), immediate(1));
    BRANCH(program, JNZ, start);
    uint32_t end = program->at;
    program->at = set_rounds;
    EMIT(program, MOV, REG(R15D), immediate(2 + (int)(LOOP_INSTRUCTIONS / (self->cost + 2))));
    program->at = end;
}

/* Each function keeps its return address above a frame, which its stores may overwrite. */
static void write_functions(kernel_writer *self) {
    enum { FRAME = 104 };
    probe *program = &self->program;
    uint32_t resumed = program->at;
    for (unsigned i = 0; i < FUNCTIONS; i++) {
        program->at = CODE_REGION + PROBE_PAGE / FUNCTIONS * i;
        probe_put_word(program, CALL_TABLE + 8 * i, program->at);
        choose_style(self);
        self->local_share = 100;
        EMIT(program, SUB, REG(RSP), immediate(FRAME));
        write_forms(self, below(self, 12));
        EMIT(program, ADD, REG(RSP), immediate(FRAME));
        EMIT_BARE(program, RET);
    }
    program->at = resumed;
}

/* A chain is a full cycle of a congruential generator, which needs a power of two. */
static void write_data(kernel_writer *self) {
    for (uint32_t i = 0; i < WORDS_SIZE; i += 4)
        probe_put_word(&self->program, WORDS + i, below(self, INT32_MAX));
    for (uint32_t i = 0; i < DATA_SIZE; i += 16)
        probe_put_word(&self->program, DATA + i, below(self, INT32_MAX));
    for (size_t chain = 0; chain < COUNT_OF(chain_lines); chain++) {
        uint32_t start = chain_start(chain), lines = chain_lines[chain];
        for (uint32_t i = 0; i < lines; i++)
            probe_put_word(&self->program, start + LINE * i,
                           start + LINE * ((i * 1664525 + 1013904223) % lines));
    }
}

bool kernel_generate(uint64_t seed, const char *path, takt_error *error) {
    kernel_writer self = {.program = probe_begin(), .random = hash_mix(seed)};
    probe *program = &self.program;
    write_data(&self);
    write_functions(&self);
    EMIT(program, SUB, REG(ESP), immediate(256));
    EMIT(program, XOR, REG(EBP), REG(EBP));
    EMIT(program, XOR, REG(R14D), REG(R14D));
    probe_load_ones(program, DATA_REGISTERS);
    for (unsigned i = 0; i < LOOPS; i++) write_loop(&self);
    BRANCH(program, JMP, PROBE_EXIT);
    probe_set_rounds(program, 1, 1);
    bool ok = probe_save(program, SHORT_RUN, path, error);
    probe_free(program);
    return ok;
}
