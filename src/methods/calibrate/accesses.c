/* Fits what the pattern of a program's accesses costs or gains: aliasing, conflicts with stores,
 * the L2's banks, the page walkers, the stride prefetcher and the wrong path. */
#include <string.h>

#include "base/random.h"
#include "methods/calibrate/memory.h"

enum { WARM_UP = 64, SCATTER = 0x2545f491 /* odd, so that its multiples visit every place */ };

/* Starts a probe whose data are `bytes` of zeros in small pages, at rsi. rax is 0. */
static probe begin_with_data(uint64_t bytes) {
    probe program = probe_begin();
    program.needs_small_pages = true;
    /* A page that was never written is the kernel's one page of zeros. */
    for (uint64_t at = 0; at < bytes; at += PROBE_PAGE)
        probe_put_word(&program, DATA_REGION + at + PROBE_PAGE - 8, 1);
    EMIT(&program, MOV, REG(ESI), immediate(DATA_REGION));
    EMIT(&program, XOR, REG(EAX), REG(EAX));
    EMIT(&program, XOR, REG(EBX), REG(EBX));
    return program;
}

/* Each load's address waits for the load before, and so does that of a store `distance` further. */
static timing time_load_after_store(trial *self, uint64_t distance) {
    probe program = begin_with_data(2 * (uint64_t)PROBE_PAGE);
    probe_loop(&program);
    EMIT(&program, MOV, memory_at(ZYDIS_REGISTER_RSI, (int)distance, 1), REG(BL));
    EMIT(&program, MOVZX, REG(EAX), memory_at(ZYDIS_REGISTER_RSI, 0, 1));
    EMIT(&program, ADD, REG(RSI), REG(RAX));
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, 2048);
}

/* The load could issue at once, but the store that it reads has its address from the load before.
 */
static timing time_conflict(trial *self, UNUSED uint64_t size) {
    probe program = begin_with_data(PROBE_PAGE);
    probe_loop(&program);
    EMIT(&program, ADD, REG(RAX), REG(RSI));
    EMIT(&program, IMUL, REG(RAX), REG(RAX), immediate(1));
    EMIT(&program, MOV, memory_at(ZYDIS_REGISTER_RAX, 0, 1), REG(BL));
    EMIT(&program, MOVZX, REG(EAX), memory_at(ZYDIS_REGISTER_RSI, 0, 1));
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, 2048);
}

/* Two stores to one line, `distance` bytes apart. */
static timing time_store_pair(trial *self, uint64_t distance) {
    enum { PAIRS = 8 };
    probe program = begin_with_data(PROBE_PAGE);
    probe_loop(&program);
    for (unsigned i = 0; i < 2 * PAIRS; i++)
        EMIT(&program, MOV, AT(RSI, (int)(i % 2 * distance)), REG(EBX));
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, 1024);
}

/* Independent loads of `count` lines, each in a page of its own and `stagger` bytes on in it. */
static timing time_pages(trial *self, uint64_t count, unsigned stagger) {
    probe program = begin_with_data(count * PROBE_PAGE);
    probe_loop(&program);
    EMIT(&program, ADD, REG(EBX), immediate(SCATTER));
    EMIT(&program, AND, REG(EBX), immediate((int64_t)count - 1));
    EMIT(&program, IMUL, REG(ECX), REG(EBX), immediate(stagger));
    EMIT(&program, AND, REG(ECX), immediate(PROBE_PAGE - 1));
    EMIT(&program, IMUL, REG(EDX), REG(EBX), immediate(PROBE_PAGE));
    EMIT(&program, ADD, REG(EDX), REG(ECX));
    EMIT(&program, MOV, REG(EAX), AT(RDX, DATA_REGION));
    probe_repeat(&program);
    return trial_time(self, &program, 2 * count, max_u64(2 * count, 2048));
}

static timing time_one_set(trial *self, uint64_t count) {
    return time_pages(self, count, 0);
}

static timing time_walks(trial *self, uint64_t count) {
    return time_pages(self, count, LINE);
}

static void emit_strided_chain(probe *program, uint64_t count, unsigned stride) {
    EMIT(program, MOV, REG(ECX), immediate((int64_t)count));
    uint32_t each = program->at;
    EMIT(program, ADD, REG(EAX), AT(RAX, DATA_REGION));
    EMIT(program, ADD, REG(EAX), immediate(stride));
    EMIT(program, DEC, REG(ECX));
    BRANCH(program, JNZ, each);
    EMIT(program, AND, REG(EAX), immediate(0)); /* the next round still waits for it */
}

/* A round is a chain of `count` loads with one stride, from somewhere in the L2. */
static timing time_short_strides(trial *self, uint64_t count) {
    enum { SPAN = 128 << 10, STRIDE = 3 * LINE };
    probe program = begin_with_data(SPAN + count * STRIDE);
    probe_loop(&program);
    EMIT(&program, IMUL, REG(EBX), REG(EBX), immediate(SCATTER));
    EMIT(&program, INC, REG(EBX));
    EMIT(&program, MOV, REG(EDX), REG(EBX));
    EMIT(&program, SHR, REG(EDX), immediate(8));
    EMIT(&program, AND, REG(EDX), immediate(SPAN - LINE));
    EMIT(&program, ADD, REG(EAX), REG(EDX));
    emit_strided_chain(&program, count, STRIDE);
    probe_repeat(&program);
    return trial_time(self, &program, 1024, 4096);
}

/* The lines just fit one set of the L1D, unless a prefetcher fetches the next. */
static timing time_full_set(trial *self, uint64_t ways) {
    probe program = begin_with_data(2 * ways * PROBE_PAGE);
    probe_loop(&program);
    emit_strided_chain(&program, ways, PROBE_PAGE);
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, 512);
}

/* A branch on a random bit, from a line that misses the L2. Only a wrong path can overlap many. */
static timing time_branches_on_misses(trial *self, uint64_t lines) {
    probe program = begin_with_data(lines * LINE);
    for (uint64_t i = 0; i < lines; i++)
        probe_put_word(&program, DATA_REGION + i * LINE, hash_mix(self->seed + i) & 1);
    probe_loop(&program);
    EMIT(&program, IMUL, REG(EBX), REG(EBX), immediate(SCATTER));
    EMIT(&program, ADD, REG(EBX), immediate(LINE));
    EMIT(&program, AND, REG(EBX), immediate((int64_t)(lines * LINE - 1)));
    EMIT(&program, CMP, AT(RBX, DATA_REGION), immediate(0));
    BRANCH(&program, JZ, program.at + SHORT_BRANCH_SIZE + 3);
    probe_nops(&program, 1, 3);
    probe_repeat(&program);
    return trial_time(self, &program, lines, lines);
}

void fit_accesses(memory_fit *self) {
    const takt_machine *machine = self->owner->machine;
    const cache_config *l1d = &machine->caches[LEVEL_L1D];
    fit_cycles(self, "load.alias_penalty", time_load_after_store, PROBE_PAGE, (key_effect){1, 0},
               "a load 4 KiB from a store");
    if (machine->load.conflicts_wait && machine->load.conflict_memory)
        fit_cycles(self, "load.conflict_penalty", time_conflict, 0, (key_effect){1, 0},
                   "a load that waits for a store's address");
    fit_choice(self, "store.commit_bytes", "0 32 16", time_store_pair, SIZES(16, 32),
               "pairs of stores to one line");
    fit_choice(self, "l2.bank_busy", "0 4 6 8 10 12", time_one_set, SIZES(32),
               "loads that are 4 KiB apart");
    fit_choice(self, "pages.walkers", "1 2 3 4 6 8", time_walks,
               SIZES(power_of_two_up(3 * (uint64_t)max_u64(machine->stlb.entries, 64))),
               "independent loads past every TLB's reach");
    if (strcmp(l1d->prefetcher, "stride") == 0) {
        fit_choice(self, "l1d.prefetch_stride_limit", "0 2KiB", time_full_set, SIZES(l1d->ways),
                   "a stride of 4 KiB");
        fit_choice(self, "l1d.prefetch_training", "2 3 4 5 6 8", time_short_strides,
                   SIZES(6, 10, 16), "short runs of one stride");
    }
    fit_choice(self, "core.wrong_path", "off on", time_branches_on_misses,
               SIZES(power_of_two_up(4 * (uint64_t)machine->caches[LEVEL_L2].size) / LINE),
               "random branches on loads that miss");
}
