#include "methods/learn/recording/record.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/parallel.h"
#include "base/scratch.h"
#include "methods/learn/recording/gem5_log.h"
#include "methods/learn/recording/kernel.h"

typedef struct {
    const recording_plan *plan;
    recording *list;
    size_t count;
    atomic_uint_fast64_t instructions;
    atomic_bool stop;
    atomic_flag has_error;
    takt_error *error;
} recording_work;

/* gem5 runs on a thread of its own, and writes to `pipe`. */
typedef struct {
    recording_work *work;
    char *const *argv;
    char pipe[PATH_MAX + 16];
    int gauge; /* an end of the pipe that only tells how full it is */
    atomic_bool stop, has_ended, is_read;
    bool has_failed;
    takt_error error;
    uint64_t counted; /* its part of the work's `instructions` */
} logged_run;

static void *run_gem5(void *context) {
    logged_run *self = context;
    char file[sizeof self->pipe + 16];
    snprintf(file, sizeof file, "--debug-file=%s", self->pipe);
    const char *flags[] = {"--debug-flags=O3PipeView,ExecEnable,ExecUser,ExecKernel,ExecThread,"
                           "ExecMicro,ExecEffAddr,ExecFetchSeq,ExecFlags,ExecFaulting",
                           file, NULL};
    gem5_totals totals;
    self->has_failed =
        !gem5_run(self->work->plan->simulator, &(gem5_job){self->argv, flags, &self->stop}, &totals,
                  &self->error);
    self->has_ended = true;
    /* If gem5 never opened the pipe, the reader is still waiting for a writer to come and go. */
    for (struct timespec pause = {0, 1000000}; !self->is_read; nanosleep(&pause, NULL)) {
        int end = open(self->pipe, O_WRONLY | O_NONBLOCK | O_CLOEXEC);
        if (end >= 0) close(end);
    }
    return NULL;
}

/* gem5 writes each line on its own. Waking the reader for each would take as long as simulating. */
static void wait_for_lines(const logged_run *self) {
    const struct timespec pause = {0, 5000000};
    int wanted = fcntl(self->gauge, F_GETPIPE_SZ) / 2, held = 0;
    while (ioctl(self->gauge, FIONREAD, &held) == 0 && held < wanted && !self->has_ended &&
           !self->work->stop)
        nanosleep(&pause, NULL);
}

static int count_rows(void *context, UNUSED const char *unit, uint64_t done,
                      UNUSED uint64_t total) {
    logged_run *self = context;
    self->work->instructions += done - self->counted;
    self->counted = done;
    wait_for_lines(self);
    return self->work->stop;
}

/* A log that is cut or empty is the result of gem5's failure, so that is the better error. */
static bool read_run(logged_run *self, gem5_rows *rows, takt_error *error) {
    uint64_t limit = self->work->plan->limit;
    pthread_t thread;
    const int pipe_size = 1 << 20;
    if (mkfifo(self->pipe, S_IRUSR | S_IWUSR) != 0 ||
        (self->gauge = open(self->pipe, O_RDONLY | O_NONBLOCK | O_CLOEXEC)) < 0)
        return fail(error, "cannot make the pipe %s: %s", self->pipe, strerror(errno));
    (void)fcntl(self->gauge, F_SETPIPE_SZ, pipe_size);
    if (pthread_create(&thread, NULL, run_gem5, self) != 0) return fail_memory(error);
    bool has_ended;
    bool ok = gem5_log_read(self->pipe, limit, rows, &(work_progress){count_rows, self}, &has_ended,
                            error);
    self->stop = !has_ended;
    self->is_read = true;
    pthread_join(thread, NULL);
    if (!has_ended || !self->has_failed) return ok;
    *error = self->error;
    return false;
}

static bool record_in(recording_work *work, recording *wanted, const char *folder,
                      takt_error *error) {
    char kernel[PATH_MAX + 16];
    snprintf(kernel, sizeof kernel, "%s/kernel", folder);
    char *kernel_argv[] = {kernel, NULL};
    logged_run run = {.work = work, .gauge = -1, .argv = wanted->argv ? wanted->argv : kernel_argv};
    snprintf(run.pipe, sizeof run.pipe, "%s/log", folder);
    gem5_rows rows = {.writes_uops = true};
    bool ok = (wanted->argv || kernel_generate(wanted->kernel_seed, kernel, error)) &&
              gem5_rows_init(&rows, run.argv[0], error) && read_run(&run, &rows, error) &&
              gem5_rows_write(&rows, wanted->output, error);
    if (run.gauge >= 0) close(run.gauge);
    if (ok) wanted->instructions = rows.list.count;
    gem5_rows_free(&rows);
    return ok;
}

static bool record_one(void *context, size_t index) {
    recording_work *work = context;
    char folder[PATH_MAX];
    takt_error error;
    bool ok = scratch_make_folder("takt-record-", folder, &error);
    if (ok) {
        ok = record_in(work, &work->list[index], folder, &error);
        scratch_remove(folder);
    }
    if (!ok && !atomic_flag_test_and_set(&work->has_error)) {
        *work->error = error;
        error_prefix(work->error, "recording %s", work->list[index].output);
    }
    return ok;
}

static bool watch(void *context, UNUSED size_t done) {
    recording_work *work = context;
    takt_error stopped;
    if (progress_tell(&work->plan->progress, "instructions recorded", work->instructions,
                      work->count * work->plan->limit, &stopped))
        return true;
    if (!atomic_flag_test_and_set(&work->has_error)) *work->error = stopped;
    return false;
}

bool recordings_make(const recording_plan *plan, recording *list, size_t count, takt_error *error) {
    recording_work work = {plan, list, count, 0, false, ATOMIC_FLAG_INIT, error};
    return parallel_for(&(parallel_loop){count, plan->jobs, &work, record_one, watch, &work.stop});
}
