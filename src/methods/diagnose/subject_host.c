/* This processor as the subject. A pinned child process loads the probe and times its two runs many
 * times over, between the checks for a quiet core that `takt measure` uses. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
#include <x86intrin.h>

#include "base/clock.h"
#include "methods/block/measure/host.h"
#include "methods/block/measure/run.h"
#include "methods/block/measure/samples.h"
#include "methods/block/measure/sandbox.h"
#include "methods/diagnose/subject.h"

enum { CALIBRATION_CHILDREN = 16, ENOUGH_ESTIMATES = 3, MOST_ESTIMATES = 9, FLUSHED_LINE = 64 };

enum { CHECKS_IN_A_ROW = 4, ENOUGH_SAMPLES = MIN_QUIET_SAMPLES + QUIET_PROBES };

/* About a millisecond. Checks at the ends of a longer run say nothing of its middle. */
enum { LONGEST_QUIET_TICKS = 3000000 };

static const double AGREEMENT = 0.01;
static const double PATIENCE_SECONDS = 60; /* for a quiet moment */
static const double CHILD_SECONDS = 1, HANG_SECONDS = 60;

typedef struct {
    sample_series samples; /* only those taken between quiet moments */
    sample_series checks;  /* the first checks, quiet or not, to set the quiet limit */
    int cause;             /* errno, if the child could not set itself up */
} host_report;

typedef struct {
    subject base;
    host_report *report; /* shared with the child */
    probe_history history;
    cpu_set_t cpus;
    int cpu;
    bool counts_cycles;
    cycle_counter *counter; /* the child's; NULL for the time-stamp counter */
} host_subject;

/* ---- The child ---- */

static bool load(const probe *program) {
    uint8_t *start = (uint8_t *)PROBE_CODE;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE | MAP_NORESERVE;
    if (mmap(start, PROBE_END - PROBE_CODE, PROT_READ | PROT_WRITE, flags, -1, 0) != start)
        return false;
    madvise(start, PROBE_END - PROBE_CODE,
            program->needs_small_pages ? MADV_NOHUGEPAGE : MADV_HUGEPAGE);
    for (size_t i = 0; i < program->pages.count; i++)
        memcpy((void *)(uintptr_t)program->pages.items[i].address, program->pages.items[i].bytes,
               PROBE_PAGE);
    /* In place of the exit: mov rax, measure_run_exit; jmp rax */
    uint8_t leave[] = {0x48, 0xb8, [10] = 0xff, 0xe0};
    memcpy(leave + 2, &(uintptr_t){(uintptr_t)measure_run_exit}, sizeof(uintptr_t));
    memcpy((void *)PROBE_EXIT, leave, sizeof leave);
    return mprotect(start, PROBE_DATA - PROBE_CODE, PROT_READ | PROT_EXEC) == 0;
}

static void flush_regions(const probe *program) {
    for (size_t i = 0; i < program->pages.count; i++) {
        uintptr_t page = program->pages.items[i].address;
        if (!probe_is_in_region(page)) continue;
        for (size_t at = 0; at < PROBE_PAGE; at += FLUSHED_LINE) _mm_clflush((void *)(page + at));
    }
    _mm_mfence();
}

/* Returns the ticks of one run, or 0 if the kernel has taken the cycle counter away. */
static uint32_t time_run(const host_subject *self, uintptr_t entry) {
    static const vector_state vectors = {.x87_control = 0x37f, .mxcsr = 0x1f80};
    int counter = self->counter ? (int)self->counter->index - 1 : TIME_STAMP_COUNTER;
    if (self->counter && counter < 0) return 0;
    return measure_run(entry, &vectors, counter, __builtin_cpu_supports("avx") ? HAS_AVX : HAS_SSE);
}

static bool core_is_quiet(const host_subject *self, double quiet_limit, uint32_t ticks[RUN_KINDS]) {
    sample_series *checks = &self->report->checks;
    /* The first pass only brings the checks' own code back into the caches. */
    for (unsigned i = 0; i <= CHECKS_IN_A_ROW; i++) {
        ticks[PROBE] = time_run(self, (uintptr_t)measure_probe);
        ticks[LONG_CHAIN] = time_run(self, (uintptr_t)measure_long_chain);
        ticks[SHORT_CHAIN] = time_run(self, (uintptr_t)measure_short_chain);
        ticks[MULTIPLIES] = time_run(self, (uintptr_t)measure_multiplies);
        if (i == 0) continue;
        if (checks->count < MAX_SAMPLES)
            memcpy(checks->ticks[checks->count++], ticks, sizeof *checks->ticks);
        if (!looks_quiet(ticks, quiet_limit)) return false;
    }
    return true;
}

/* A run counts only if the core was quiet just before it and just after. */
static void take_samples(const host_subject *self, const probe *program) {
    sample_series *samples = &self->report->samples;
    double deadline = wall_seconds() + CHILD_SECONDS,
           /* A partner may be on this core's other hardware thread, and so look like noise. */
        quiet_limit = program->partner ? INFINITY : probes_quiet_limit(&self->history);
    uint32_t sample[RUN_KINDS];
    run_length length = SHORT_RUN;
    for (bool is_quiet = false; samples->count < ENOUGH_SAMPLES && wall_seconds() < deadline;) {
        if (is_quiet && program->is_cold) flush_regions(program);
        uint32_t ticks = is_quiet ? time_run(self, probe_entry(length)) : 0;
        if (ticks > LONGEST_QUIET_TICKS) quiet_limit = INFINITY;
        is_quiet = core_is_quiet(self, quiet_limit, sample);
        if (quiet_limit == 0 && self->report->checks.count == MAX_SAMPLES) return;
        if (!ticks || !is_quiet) continue;
        sample[length == LONG_RUN ? LONG_BLOCK : SHORT_BLOCK] = ticks;
        if (length == LONG_RUN) memcpy(samples->ticks[samples->count++], sample, sizeof sample);
        length = length == LONG_RUN ? SHORT_RUN : LONG_RUN;
    }
}

static int run_partner(void *entry) {
    __asm__ volatile("mov $-1, %%r15d; jmp *%0" : : "r"(entry) : "r15");
    return 0;
}

/* It goes on for as long as the child does, so that no run pays for starting it. */
static bool start_partner(const host_subject *self, const probe *program) {
    int cpu = next_cpu(&self->cpus, self->cpu);
    if (!program->partner || cpu == self->cpu) return true;
    pin_to(cpu);
    *(uint32_t *)PROBE_HAS_PARTNER = true;
    int started = clone(run_partner, (void *)DATA_REGION, CLONE_VM | CLONE_SIGHAND | CLONE_THREAD,
                        (void *)(uintptr_t)program->partner);
    pin_to(self->cpu);
    return started > 0;
}

static _Noreturn void become_child(host_subject *self, const probe *program, pid_t parent) {
    pin_to(self->cpu);
    if (sandbox_limit_life(parent, HANG_SECONDS) && load(program) && start_partner(self, program) &&
        (!self->counts_cycles || (self->counter = cycle_counter_open())))
        take_samples(self, program);
    else
        self->report->cause = errno;
    _exit(EXIT_SUCCESS);
}

/* ---- The parent ---- */

static bool run_child(host_subject *self, const probe *program, takt_error *error) {
    self->report->checks.count = self->report->cause = 0;
    pid_t parent = getpid(), child = fork();
    if (child < 0) return fail(error, "cannot start a process: %s", strerror(errno));
    if (child == 0) become_child(self, program, parent);
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
    if (WIFSIGNALED(status))
        return fail(error, "it was ended by a signal: %s", strsignal(WTERMSIG(status)));
    if (self->report->cause)
        return fail(error, "cannot load it: %s", strerror(self->report->cause));
    if (!program->partner) probes_learn(&self->history, &self->report->checks);
    self->base.runs++;
    return true;
}

static bool time_probe(subject *base, const probe *program, const char *name,
                       const atomic_bool *stop, timing *difference, takt_error *error) {
    host_subject *self = (host_subject *)base;
    double estimates[MOST_ESTIMATES], deadline = wall_seconds() + PATIENCE_SECONDS;
    *difference = (timing){NAN, 0};
    sample_series *samples = &self->report->samples;
    samples->count = 0;
    for (unsigned count = 0; count < MOST_ESTIMATES && wall_seconds() < deadline;) {
        if (*stop) return fail(error, "stopped");
        if (!run_child(self, program, error)) return fail_at(error, "probe %s", name);
        if (samples->count < ENOUGH_SAMPLES) { /* the next child adds to them */
            self->cpu = next_cpu(&self->cpus, self->cpu);
            continue;
        }
        count += samples_difference(samples, INFINITY, self->counts_cycles, &estimates[count]);
        samples->count = 0;
        if (count < ENOUGH_ESTIMATES) continue;
        qsort(estimates, count, sizeof *estimates, compare_cycles);
        *difference = (timing){estimates[1], (estimates[2] - estimates[0]) / 2};
        if (difference->noise <= AGREEMENT * difference->cycles) break;
    }
    return true;
}

static void destroy(subject *base) {
    munmap(((host_subject *)base)->report, sizeof(host_report));
    free(base);
}

/* Some hypervisors offer a counter that does not count, so it has to time a known chain. */
static bool cycle_counter_works(host_subject *self, const probe *program) {
    const sample_series *checks = &self->report->checks;
    takt_error ignored;
    unsigned right = 0;
    self->counts_cycles = true;
    for (unsigned i = run_child(self, program, &ignored) ? checks->count : 0; i-- > 0;) {
        double chain = (double)checks->ticks[i][LONG_CHAIN] - checks->ticks[i][SHORT_CHAIN];
        right += fabs(chain / MEASURE_CHAIN_DIFFERENCE - 1) < 0.1;
    }
    memset(&self->history, 0, sizeof self->history);
    return right > MAX_SAMPLES / 2;
}

/* Chooses the clock, and learns how fast the quiet check runs when no other thread shares the
 * core. */
static bool calibrate(host_subject *self, takt_error *error) {
    probe program = probe_begin();
    probe_loop(&program);
    probe_repeat(&program);
    probe_set_rounds(&program, 1, 2);
    bool ok = (!program.failed || fail_memory(error)) && list_alike_cpus(&self->cpus, error);
    if (ok) self->cpu = next_cpu(&self->cpus, -1);
    self->counts_cycles = ok && cycle_counter_works(self, &program);
    self->base.clock = self->counts_cycles ? "cycle counter" : "time-stamp counter";
    for (unsigned i = 0; ok && i < CALIBRATION_CHILDREN; i++) {
        self->cpu = next_cpu(&self->cpus, self->cpu);
        self->report->samples.count = 0;
        ok = run_child(self, &program, error) || fail_at(error, "cannot run a probe here");
    }
    probe_free(&program);
    return ok;
}

subject *subject_of_host(takt_error *error) {
    host_subject *self = calloc(1, sizeof *self);
    void *shared =
        mmap(NULL, sizeof(host_report), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (!self || shared == MAP_FAILED) {
        if (shared != MAP_FAILED) munmap(shared, sizeof(host_report));
        free(self);
        return (void)fail_memory(error), NULL;
    }
    self->base = (subject){.time = time_probe, .destroy = destroy, .is_hardware = true};
    self->report = shared;
    if (calibrate(self, error)) return &self->base;
    destroy(&self->base);
    return NULL;
}
