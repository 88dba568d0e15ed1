/* The parent's side: it starts children until two agree, and puts their failures into words. */
#include "methods/block/measure/measure.h"

#include <errno.h>
#include <math.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "methods/block/measure/child.h"
#include "methods/block/measure/host.h"
#include "methods/block/measure/run.h"

/* Instructions in the long run. The first fits the µop cache of a recent core, and a third of it
 * still fills the window. The others are for blocks whose addresses wander too far. */
static const unsigned UNROLLED_INSTRUCTIONS[] = {2400, 600, 150};
/* A loop runs for longer, since its end may be mispredicted in one run and not in the other. */
static const unsigned LOOPED_INSTRUCTIONS[] = {12000, 2400, 300};

enum { CALIBRATION_CHILDREN = 16, MAX_ESTIMATES = 7 };

static const double AGREEMENT = 0.015;
static const double USUAL_PATIENCE = 6;
static const double MAX_TIME_LIMIT = 1e6;

struct measurer {
    child_task task;
    child_report *report;
    probe_history probes;
    cpu_set_t cpus;
    double patience;
};

static void move_to_next_cpu(measurer *meter) {
    meter->task.cpu = next_cpu(&meter->cpus, meter->task.cpu);
}

static bool explain_signal(const child_report *report, takt_error *error) {
    switch (report->signal) {
    case SIGILL: return fail(error, "illegal instruction on this processor (SIGILL)");
    case SIGFPE: return fail(error, "fault (SIGFPE): a division overflowed, or was by zero");
    case SIGTRAP: return fail(error, "fault (SIGTRAP): a breakpoint or a single step");
    case SIGBUS: return fail(error, "fault (SIGBUS): a misaligned or impossible address");
    default:
        if (report->cause == SI_KERNEL)
            return fail(error, "fault (SIGSEGV): a misaligned or impossible address, or a "
                               "privileged instruction");
        return fail(error, "fault (SIGSEGV): address %#zx cannot be mapped", report->address);
    }
}

static bool explain_fault(const measurer *meter, takt_error *error) {
    const child_report *report = meter->report;
    if (report->outcome == CHILD_OUT_OF_PAGES)
        error_set(error, TAKT_ERROR_FAILED, "too many pages: over %d", MEASURE_MAX_PAGES);
    else
        explain_signal(report, error);
    const unrolled_code *code = &meter->task.code;
    size_t offset = report->instruction - MEASURE_CODE_ADDRESS - code->copies_start;
    /* A trap is reported after its instruction. */
    if (report->signal == SIGTRAP || offset >= code->copies_end - code->copies_start) return false;
    return measure_blame(code, offset, error);
}

static bool explain_death(const measurer *meter, int status, takt_error *error) {
    int number = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    if (number == SIGPROF)
        return fail(error, "the block hangs, or is too slow to time in %g s",
                    meter->task.time_limit);
    if (number == SIGSYS) return fail(error, "the block made a system call");
    return fail(error, "the process that ran the block ended early (signal %d)", number);
}

/* Waiting is safe: the child can block on nothing, and its own timer ends it. */
static bool run_child(measurer *meter, takt_error *error) {
    child_report *report = meter->report;
    report->outcome = CHILD_KILLED;
    meter->task.parent = getpid();
    meter->task.quiet_limit = probes_quiet_limit(&meter->probes);
    pid_t child = fork();
    if (child < 0) return fail(error, "cannot start a process: %s", strerror(errno));
    if (child == 0) measure_in_child(&meter->task, report);
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;

    if (report->outcome == CHILD_REFUSED)
        return fail(error, "cannot %s: %s", report->refused, strerror(report->cause));
    if (report->outcome == CHILD_KILLED) return explain_death(meter, status, error);
    if (report->outcome != CHILD_FINISHED) return explain_fault(meter, error);
    report->samples.count = min_u64(report->samples.count, MAX_SAMPLES);
    probes_learn(&meter->probes, &report->samples);
    return true;
}

/* The result is the mean of two estimates that agree, or the median if no two ever do. */
static bool settle(double *estimates, unsigned count, double *cycles) {
    double newest = estimates[count - 1];
    for (unsigned i = 0; i + 1 < count; i++) {
        *cycles = (estimates[i] + newest) / 2;
        if (fabs(estimates[i] - newest) <= AGREEMENT * newest) return true;
    }
    if (count < MAX_ESTIMATES) return false;
    qsort(estimates, count, sizeof *estimates, compare_cycles);
    *cycles = estimates[count / 2];
    return true;
}

static bool time_code(measurer *meter, double *cycles, takt_error *error) {
    const child_task *task = &meter->task;
    double estimates[MAX_ESTIMATES], deadline = wall_seconds() + meter->patience, difference;
    unsigned count = 0;
    do {
        if (!run_child(meter, error)) return false;
        if (!samples_difference(&meter->report->samples, probes_quiet_limit(&meter->probes),
                                task->counts_cycles, &difference)) {
            move_to_next_cpu(meter);
            continue;
        }
        estimates[count++] = difference / (task->code.long_copies - task->code.short_copies);
        if (settle(estimates, count, cycles)) return true;
    } while (wall_seconds() < deadline);
    return fail(error, "too noisy: no core was undisturbed for long enough in %g s; try again",
                meter->patience);
}

static bool unroll(measurer *meter, const uint8_t *bytes, size_t size, unsigned instructions,
                   takt_error *error) {
    return measure_unroll(&meter->task.code, bytes, size, instructions, (uintptr_t)measure_run_exit,
                          error);
}

static bool has_faulted(const child_report *report) {
    return report->outcome == CHILD_FAULTED || report->outcome == CHILD_OUT_OF_PAGES;
}

/* A loop of a cycle or two may take tens of thousands of turns to reach its full speed. So long a
 * run may also wander out of the TLB or fault, and then the shorter one's time stands. */
static void retime_short_loop(measurer *meter, const counted_loop *loop, double *cycles) {
    enum { SHORT_LOOP_CYCLES = 3, INSTRUCTIONS = 600000 };
    takt_error ignored;
    double settled;
    if (*cycles < SHORT_LOOP_CYCLES + 0.5 &&
        measure_loop_code(&meter->task.code, loop->bytes, loop->size, loop->counter, INSTRUCTIONS,
                          (uintptr_t)measure_run_exit, &ignored) &&
        time_code(meter, &settled, &ignored))
        *cycles = fmin(*cycles, settled);
}

bool measure_loop(measurer *meter, const counted_loop *loop, double *cycles, takt_error *error) {
    for (size_t i = 0; i < COUNT_OF(LOOPED_INSTRUCTIONS); i++) {
        if (!measure_loop_code(&meter->task.code, loop->bytes, loop->size, loop->counter,
                               LOOPED_INSTRUCTIONS[i], (uintptr_t)measure_run_exit, error))
            return false;
        if (time_code(meter, cycles, error)) {
            if (i == 0) retime_short_loop(meter, loop, cycles);
            return true;
        }
        if (!has_faulted(meter->report) || meter->report->signal == SIGILL) break;
    }
    return false;
}

bool measure_block(measurer *meter, const uint8_t *bytes, size_t size, double *cycles,
                   takt_error *error) {
    const child_report *report = meter->report;
    for (size_t i = 0; i < COUNT_OF(UNROLLED_INSTRUCTIONS); i++) {
        if (!unroll(meter, bytes, size, UNROLLED_INSTRUCTIONS[i], error)) return false;
        if (time_code(meter, cycles, error)) return true;
        if (!has_faulted(report) || report->instruction - MEASURE_CODE_ADDRESS < size) break;
    }
    return false;
}

/* Some hypervisors offer a counter that does not count, so it has to time a known chain. */
static bool cycle_counter_works(measurer *meter) {
    const unrolled_code *code = &meter->task.code;
    takt_error ignored;
    double cycles;
    meter->task.counts_cycles = true;
    bool works = run_child(meter, &ignored) &&
                 samples_difference(&meter->report->samples, INFINITY, true, &cycles) &&
                 fabs(cycles / (code->long_copies - code->short_copies) - 1) < 0.1;
    if (!works) memset(&meter->probes, 0, sizeof meter->probes);
    return works;
}

/* Chooses the clock, and learns how fast the probe runs on a core of its own. */
static bool calibrate(measurer *meter, takt_error *error) {
    static const uint8_t dependent_add[] = {0x48, 0x01, 0xd8};
    if (!list_alike_cpus(&meter->cpus, error)) return false;
    move_to_next_cpu(meter);
    if (!unroll(meter, dependent_add, sizeof dependent_add, UNROLLED_INSTRUCTIONS[0], error))
        return false;
    meter->task.counts_cycles = cycle_counter_works(meter);
    for (unsigned i = 0; i < CALIBRATION_CHILDREN; i++) {
        if (!run_child(meter, error)) return false;
        move_to_next_cpu(meter);
    }
    return true;
}

measurer *measurer_create(const measure_options *options, takt_error *error) {
    measurer *meter = calloc(1, sizeof *meter);
    void *shared =
        mmap(NULL, sizeof(child_report), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (!meter || shared == MAP_FAILED) {
        if (shared != MAP_FAILED) munmap(shared, sizeof(child_report));
        free(meter);
        (void)fail_memory(error);
        return NULL;
    }
    meter->report = shared;
    meter->task.time_limit = 1;
    meter->patience = options && options->patience > 0 ? options->patience : USUAL_PATIENCE;
    if (!calibrate(meter, error)) {
        measurer_destroy(meter);
        return NULL;
    }
    if (options && options->time_limit > 0)
        meter->task.time_limit = fmin(options->time_limit, MAX_TIME_LIMIT);
    return meter;
}

void measurer_destroy(measurer *meter) {
    if (!meter) return;
    munmap(meter->report, sizeof *meter->report);
    free(meter);
}

const char *measurer_clock(const measurer *meter) {
    return meter->task.counts_cycles ? "cycle counter" : "time-stamp counter";
}
