#include "methods/block/measure/child.h"

#include <asm/prctl.h>
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "methods/block/measure/host.h"
#include "methods/block/measure/run.h"
#include "methods/block/measure/sandbox.h"

enum {
    /* Every page that the block touches is one of these, so its data fits the L1 cache. One would
     * do on Intel, but AMD's L1 misses when a line is reached by a second virtual address. */
    PHYSICAL_PAGES = 4,
    LOWEST_ADDRESS = 64 << 10, /* only root may map below, and results should not depend on that */
    SIGNAL_STACK_SIZE = 128 << 10,
    /* It stops at this many quiet samples; failing that, a slow block stops on its budget. */
    ENOUGH_SAMPLES = 96,
    TICK_BUDGET = 4 * 1000 * 1000
};

/* Static so that the signal handler can find it. The parent never touches it. */
static struct {
    const child_task *task;
    child_report *report;
    cycle_counter *counter;
    vector_state vectors;
    vector_level level;
    int page_file;
    unsigned page_count;
    uintptr_t pages[PHYSICAL_PAGES]; /* where each was first mapped */
} child;

SEALED static _Noreturn void finish(child_outcome outcome) {
    child.report->outcome = outcome;
    sandbox_exit();
}

SEALED static _Noreturn void refuse(const char *what) {
    child.report->refused = what;
    child.report->cause = errno;
    finish(CHILD_REFUSED);
}

SEALED static void refill_memory(void) {
    for (unsigned i = 0; i < child.page_count && i < PHYSICAL_PAGES; i++) {
        uint64_t *words = (uint64_t *)child.pages[i];
        for (size_t at = 0; at < MEASURE_PAGE / sizeof *words; at++) words[at] = MEASURE_FILL;
    }
}

SEALED static uint32_t time_run(uintptr_t entry) {
    /* The kernel can move the event to another counter; its index is 0 while it has none. */
    int counter = child.counter ? (int)child.counter->index - 1 : TIME_STAMP_COUNTER;
    if (child.counter && counter < 0) {
        errno = EBUSY;
        refuse("keep a cycle counter");
    }
    return measure_run(entry, &child.vectors, counter, child.level);
}

SEALED static uint32_t time_block(size_t entry) {
    refill_memory();
    return time_run(MEASURE_CODE_ADDRESS + entry);
}

SEALED static _Noreturn void take_samples(void) {
    sample_series *series = &child.report->samples;
    unsigned count = 0, quiet = 0, quiet_in_a_row = 0;
    uint64_t spent = 0;
    while (count < MAX_SAMPLES && quiet < ENOUGH_SAMPLES &&
           (count < 2 * MIN_QUIET_SAMPLES || spent < TICK_BUDGET)) {
        uint32_t *ticks = series->ticks[count++];
        ticks[LONG_BLOCK] = time_block(child.task->code.long_entry);
        ticks[SHORT_BLOCK] = time_block(child.task->code.short_entry);
        ticks[PROBE] = time_run((uintptr_t)measure_probe);
        ticks[LONG_CHAIN] = time_run((uintptr_t)measure_long_chain);
        ticks[SHORT_CHAIN] = time_run((uintptr_t)measure_short_chain);
        ticks[MULTIPLIES] = time_run((uintptr_t)measure_multiplies);
        quiet_in_a_row = looks_quiet(ticks, child.task->quiet_limit) ? quiet_in_a_row + 1 : 0;
        quiet += quiet_in_a_row >= QUIET_PROBES;
        spent += ticks[LONG_BLOCK];
    }
    series->count = count;
    finish(CHILD_FINISHED);
}

SEALED static bool map_page(uintptr_t address) {
    uintptr_t page = address - address % MEASURE_PAGE;
    if (child.page_count == MEASURE_MAX_PAGES) finish(CHILD_OUT_OF_PAGES);
    if (page < LOWEST_ADDRESS ||
        !sandbox_map_page(page, child.page_file, child.page_count % PHYSICAL_PAGES))
        return false;
    if (child.page_count < PHYSICAL_PAGES) child.pages[child.page_count] = page;
    child.page_count++;
    return true;
}

/* This handler never returns, as that would take a system call. It restarts the timing on the
 * signal stack instead. The block runs with another rsp, so the next fault can reuse it. */
SEALED static void on_fault(int number, siginfo_t *info, void *context) {
    child.report->signal = number;
    child.report->cause = info->si_code;
    child.report->address = (uintptr_t)info->si_addr;
    child.report->instruction = (uintptr_t)((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
    if (number == SIGSEGV && info->si_code == SEGV_MAPERR && map_page((uintptr_t)info->si_addr))
        take_samples();
    finish(CHILD_FAULTED);
}

/* Other signals are blocked, since the parent's handlers for them would make system calls. */
static bool catch_faults(void) {
    static const int faults[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP};
    stack_t stack = {.ss_size = SIGNAL_STACK_SIZE};
    stack.ss_sp =
        mmap(NULL, stack.ss_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (stack.ss_sp == MAP_FAILED || sigaltstack(&stack, NULL) != 0) return false;
    struct sigaction action = {.sa_sigaction = on_fault,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER};
    sigset_t blocked;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGPROF);
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        sigdelset(&blocked, faults[i]);
        if (sigaction(faults[i], &action, NULL) != 0) return false;
    }
    return sigprocmask(SIG_SETMASK, &blocked, NULL) == 0;
}

static bool load_code(const unrolled_code *code) {
    void *start = (void *)(MEASURE_CODE_ADDRESS - UNROLLED_OFFSET);
    size_t size = UNROLLED_OFFSET + code->size;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE | MAP_POPULATE;
    if (mmap(start, size, PROT_READ | PROT_WRITE, flags, -1, 0) != start) return false;
    memcpy((void *)MEASURE_CODE_ADDRESS, code->bytes, code->size);
    return mprotect(start, size, PROT_READ | PROT_EXEC) == 0;
}

/* Reading an empty x87 register, or pushing onto a full one, takes hundreds of cycles. */
static void half_fill_x87_stack(vector_state *state) {
    enum { DEPTH = 4, TOP_SHIFT = 11, UPPER_REGISTERS = 0xf0, EXPONENT_OF_ONE = 0x3fff };
    state->x87_status = DEPTH << TOP_SHIFT;
    state->x87_in_use = UPPER_REGISTERS;
    for (size_t i = 0; i < DEPTH; i++) {
        state->x87_registers[2 * i] = (uint64_t)1 << 63;
        state->x87_registers[2 * i + 1] = EXPONENT_OF_ONE;
    }
}

static bool prepare_data(void) {
    enum { X87_DEFAULT = 0x37f, MASK_EXCEPTIONS = 0x1f80, FLUSH_DENORMALS = 0x8040 };
    bool has_avx512 = __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
    child.level = has_avx512 ? HAS_AVX512 : __builtin_cpu_supports("avx") ? HAS_AVX : HAS_SSE;
    child.vectors.x87_control = X87_DEFAULT;
    half_fill_x87_stack(&child.vectors);
    child.vectors.mxcsr = MASK_EXCEPTIONS | FLUSH_DENORMALS;
    for (size_t i = 0; i < COUNT_OF(child.vectors.vector_registers); i++)
        child.vectors.vector_registers[i] = MEASURE_FILL;
    child.page_file = memfd_create("takt-measure", 0);
    return child.page_file >= 0 &&
           ftruncate(child.page_file, (off_t)PHYSICAL_PAGES * MEASURE_PAGE) == 0 &&
           syscall(SYS_arch_prctl, ARCH_SET_GS, (long)MEASURE_FILL) == 0;
}

SEALED _Noreturn void measure_in_child(const child_task *task, child_report *report) {
    child.task = task;
    child.report = report;
    if (!sandbox_limit_life(task->parent, task->time_limit)) refuse("limit the block's time");
    pin_to(task->cpu);
    if (task->counts_cycles && !(child.counter = cycle_counter_open()))
        refuse("open a cycle counter");
    if (!load_code(&task->code)) refuse("map the block's code");
    if (!prepare_data()) refuse("make the block's memory");
    if (!catch_faults()) refuse("catch the block's faults");
    if (!sandbox_seal(child.page_file)) refuse("forbid system calls with seccomp");
    take_samples();
}
