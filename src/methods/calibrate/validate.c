#include "methods/calibrate/validate.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/filter.h"
#include "methods/block/measure/host.h"
#include "methods/calibrate/calibrate.h"

static double seconds_of(struct timeval time) {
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

/* The kernel knows a run's processor time exactly, but splits it into user and system time by
 * sampling, some hundred times a second. So the split is taken from all runs together. */
bool time_natively(char *const *argv, int input, unsigned runs, const work_progress *progress,
                   native_times *times, takt_error *error) {
    double totals[MAX_NATIVE_RUNS], user = 0, system = 0;
    *times = (native_times){.runs = min_u64(max_u64(runs, 1), MAX_NATIVE_RUNS)};
    for (unsigned i = 0; i < times->runs; i++) {
        int status = 0;
        struct rusage usage = {0};
        if (!progress_tell(progress, "runs", i, times->runs, error) ||
            !run_once(argv, input, &status, &usage, error))
            return false;
        if (i > 0 && WEXITSTATUS(status) != times->exit_status)
            return fail(error,
                        "%s exited with status %d and then %d; each run must do the same work",
                        argv[0], times->exit_status, WEXITSTATUS(status));
        times->exit_status = WEXITSTATUS(status);
        user += seconds_of(usage.ru_utime);
        system += seconds_of(usage.ru_stime);
        totals[i] = seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime);
    }
    if (user == 0) return fail(error, "%s is too short to time; give it more to do", argv[0]);
    qsort(totals, times->runs, sizeof *totals, compare_cycles);
    double share = user / (user + system);
    times->best = totals[0] * share;
    times->median = totals[times->runs / 2] * share;
    times->worst = totals[times->runs - 1] * share;
    times->system = system / times->runs;
    times->ghz = host_ghz();
    return true;
}
