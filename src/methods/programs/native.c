#include "methods/programs/native.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/filter.h"
#include "methods/block/measure/host.h"

/* Each takes one cycle. It adds a register, since some cores add a constant while they rename. */
static double time_additions(void) {
    enum { CHAIN = 200, ROUNDS = 300 };
    uint64_t sum = 0, step = 1, left = ROUNDS;
    double started = wall_seconds();
    __asm__ volatile("1: .rept %c3\n add %2, %0\n .endr\n dec %1\n jnz 1b"
                     : "+&r"(sum), "+&r"(left)
                     : "r"(step), "i"(CHAIN)
                     : "cc");
    return (wall_seconds() - started) / (CHAIN * ROUNDS);
}

double host_ghz(unsigned samples) {
    double cycles[MAX_CLOCK_SAMPLES];
    samples = min_u64(samples, MAX_CLOCK_SAMPLES);
    for (size_t i = 0; i < samples; i++) cycles[i] = time_additions();
    qsort(cycles, samples, sizeof *cycles, compare_cycles);
    return 1e-9 / cycles[samples / 4];
}

double seconds_of(struct timeval time) {
    return (double)time.tv_sec + (double)time.tv_usec * 1e-6;
}

static bool run_once(char *const *argv, int input, int *status, struct rusage *usage,
                     takt_error *error) {
    lseek(input, 0, SEEK_SET);
    pid_t child;
    int cause = spawn_on(argv, NULL, (int[]){input, NO_STREAM, NO_STREAM}, &child);
    if (cause) return fail(error, "cannot run %s: %s", argv[0], strerror(cause));
    while (wait4(child, status, 0, usage) < 0)
        if (errno != EINTR) return fail(error, "cannot wait for %s: %s", argv[0], strerror(errno));
    return !WIFSIGNALED(*status) ||
           fail(error, "%s was ended by a signal: %s", argv[0], strsignal(WTERMSIG(*status)));
}

bool native_run(native_runs *self, char *const *argv, int input, takt_error *error) {
    enum { CLOCK_SAMPLES = 16 };
    int status = 0;
    struct rusage usage = {0};
    double ghz_before = host_ghz(CLOCK_SAMPLES);
    if (!run_once(argv, input, &status, &usage, error)) return false;
    if (self->count > 0 && WEXITSTATUS(status) != self->exit_status)
        return fail(error, "%s exited with status %d and then %d; each run must do the same work",
                    argv[0], self->exit_status, WEXITSTATUS(status));
    self->exit_status = WEXITSTATUS(status);
    self->user += seconds_of(usage.ru_utime);
    self->system += seconds_of(usage.ru_stime);
    self->seconds[self->count] = seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime);
    /* A disturbance only ever makes the clock seem slower. */
    self->ghz[self->count++] = fmax(ghz_before, host_ghz(CLOCK_SAMPLES));
    return true;
}

/* The kernel knows a run's processor time exactly, but splits it into user and system time by
 * sampling, some hundred times a second. So the split is taken from all runs together. */
bool native_summarize(native_runs *self, const char *name, native_times *times, takt_error *error) {
    if (self->user == 0) return fail(error, "%s is too short to time; give it more to do", name);
    unsigned count = self->count;
    double cycles[MAX_NATIVE_RUNS], share = self->user / (self->user + self->system);
    memcpy(cycles, self->ghz, count * sizeof *cycles);
    qsort(self->ghz, count, sizeof *self->ghz, compare_cycles);
    /* The clock may dip just around a run and not in it, which would make that run seem the best.
     */
    for (unsigned i = 0; i < count; i++)
        cycles[i] = self->seconds[i] * fmax(cycles[i], self->ghz[3 * count / 4]) * 1e9;
    double *series[] = {cycles, self->seconds};
    for (size_t i = 0; i < COUNT_OF(series); i++)
        qsort(series[i], count, sizeof(double), compare_cycles);
    *times = (native_times){.runs = count,
                            .best = self->seconds[0] * share,
                            .median = self->seconds[count / 2] * share,
                            .worst = self->seconds[count - 1] * share,
                            .best_cycles = cycles[0] * share,
                            .median_cycles = cycles[count / 2] * share,
                            .system = self->system / count,
                            .ghz = self->ghz[count / 2],
                            .exit_status = self->exit_status};
    return true;
}

bool time_natively(char *const *argv, int input, unsigned runs, const work_progress *progress,
                   native_times *times, takt_error *error) {
    native_runs all = {0};
    runs = min_u64(max_u64(runs, 1), MAX_NATIVE_RUNS);
    while (all.count < runs)
        if (!progress_tell(progress, "runs", all.count, runs, error) ||
            !native_run(&all, argv, input, error))
            return false;
    return native_summarize(&all, argv[0], times, error);
}
