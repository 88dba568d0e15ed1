/* Times what a program can ask of the kernel, for the keys that give `system_seconds`. */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/filter.h"
#include "base/scratch.h"
#include "methods/calibrate/calibrate.h"
#include "methods/programs/native.h"

enum {
    PAGE = 4096,
    CHUNK = 64 << 10,
    HUGE_PAGE = 2 << 20,
    AREA = 4 << 20,
    CALLS = 200,
    REPEATS = 15
};

typedef struct {
    char path[PATH_MAX];
    int file; /* of AREA bytes, once they have been written */
    int null;
    char chunk[CHUNK];
} bench;

/* Each does some work once, and returns how many units of it that was; or 0 after a failure. */
typedef double kernel_probe(bench *self);

static double call_idly(UNUSED bench *self) {
    for (int i = 0; i < CALLS; i++) syscall(SYS_getppid);
    return CALLS;
}

/* The mean of a device that does nothing and a file, since programs use both. */
static double transfer_little(bench *self) {
    for (int i = 0; i < CALLS; i++)
        if (write(self->null, self->chunk, 1) != 1 || pread(self->file, self->chunk, 1, 0) != 1)
            return 0;
    return 2 * CALLS;
}

static double write_bytes(bench *self) {
    if (ftruncate(self->file, 0) != 0) return 0;
    for (off_t at = 0; at < AREA; at += CHUNK)
        if (pwrite(self->file, self->chunk, CHUNK, at) != CHUNK) return 0;
    return AREA;
}

static double read_bytes(bench *self) {
    for (off_t at = 0; at < AREA; at += CHUNK)
        if (pread(self->file, self->chunk, CHUNK, at) != CHUNK) return 0;
    return AREA;
}

static double look_up_path(bench *self) {
    for (int i = 0; i < CALLS; i++)
        if (stat(self->path, &(struct stat){0}) != 0) return 0;
    return CALLS;
}

static double map_nothing(UNUSED bench *self) {
    for (int i = 0; i < CALLS; i++) {
        void *area = mmap(NULL, CHUNK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (area == MAP_FAILED) return 0;
        munmap(area, CHUNK);
    }
    return 2 * CALLS;
}

static long faults_so_far(void) {
    struct rusage usage = {0};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt;
}

/* Touches an aligned area every `step` bytes. It fails if that takes other faults than one each, as
 * when the kernel has no huge pages to give. */
static double touch(int file, int advice, size_t step) {
    bool is_file = file >= 0;
    size_t size = AREA + HUGE_PAGE;
    char *area = mmap(NULL, size, is_file ? PROT_READ : PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | (is_file ? 0 : MAP_ANONYMOUS), file, 0);
    if (area == MAP_FAILED) return 0;
    madvise(area, size, advice);
    volatile char *start = area + (is_file ? 0 : -(uintptr_t)area % HUGE_PAGE);
    long before = faults_so_far(), count = (long)(AREA / step);
    for (size_t at = 0; at < AREA; at += is_file ? step : PAGE)
        if (is_file)
            (void)start[at];
        else
            start[at] = 1;
    bool is_as_meant = is_file || faults_so_far() - before <= 2 * count;
    munmap(area, size);
    return is_as_meant ? (double)count : 0;
}

static double fault_pages(UNUSED bench *self) {
    return touch(-1, MADV_NOHUGEPAGE, PAGE);
}

static double fault_huge_pages(UNUSED bench *self) {
    return touch(-1, MADV_HUGEPAGE, HUGE_PAGE);
}

static double fault_file(bench *self) {
    return touch(self->file, MADV_NORMAL, CHUNK);
}

static void *do_nothing(void *nothing) {
    return nothing;
}

static double start_thread(UNUSED bench *self) {
    pthread_t thread;
    return pthread_create(&thread, NULL, do_nothing, NULL) == 0 && pthread_join(thread, NULL) == 0;
}

/* The loader's calls and faults are charged by the other keys, and take about half of this. */
static double start_process(UNUSED bench *self) {
    pid_t child;
    if (spawn_on((char *[]){"true", NULL}, NULL, (int[]){NO_STREAM, NO_STREAM, NO_STREAM}, &child))
        return 0;
    while (waitpid(child, NULL, 0) < 0 && errno == EINTR) continue;
    return 2;
}

/* The least cycles that a unit takes; infinite if the probe fails. */
static double cycles_of(kernel_probe *probe, bench *self) {
    enum { CLOCK_SAMPLES = 16 };
    double least = INFINITY;
    for (int i = 0; i < REPEATS; i++) {
        double ghz = host_ghz(CLOCK_SAMPLES), started = wall_seconds(), units = probe(self);
        if (units > 0) least = fmin(least, (wall_seconds() - started) * ghz * 1e9 / units);
    }
    return least;
}

/* ---- What counts as the program's own time ---- */

typedef struct {
    kernel_probe *probe;
    bench *on;
    double share;
} user_share;

/* The kernel splits a thread's time by sampling, over its whole life. So this needs a new thread,
 * and a long time. */
static void *sample_user_share(void *context) {
    const double seconds = 1.5;
    user_share *self = context;
    for (double end = wall_seconds() + seconds; wall_seconds() < end;) self->probe(self->on);
    struct rusage usage = {0};
    getrusage(RUSAGE_THREAD, &usage);
    self->share =
        seconds_of(usage.ru_utime) / (seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime));
    return NULL;
}

static double user_cycles_of(kernel_probe *probe, bench *self) {
    user_share work = {probe, self, INFINITY};
    pthread_t thread;
    if (pthread_create(&thread, NULL, sample_user_share, &work) == 0) pthread_join(thread, NULL);
    return work.share * cycles_of(probe, self);
}

static double identify(UNUSED bench *self) {
    for (int i = 0; i < CALLS; i++) {
        unsigned leaf = 0, subleaf = 0;
        __asm__ volatile("cpuid" : "+a"(leaf), "+c"(subleaf) : : "rbx", "rdx");
    }
    return CALLS;
}

/* Whether a chain of loads through 16 KiB is much slower just after a system call. */
static bool kernel_flushes_l1d(bench *self) {
    enum { LINE = 64, LINES = 256, TRIES = 2000 };
    const volatile uint8_t *next = (const uint8_t *)self->chunk;
    for (size_t i = 0; i < LINES; i++) self->chunk[i * LINE] = (char)(i * 37 + 1);
    unsigned slower = 0;
    for (int i = 0; i < TRIES; i++) {
        double seconds[2];
        syscall(SYS_getppid);
        for (int pass = 0; pass < 2; pass++) {
            double started = wall_seconds();
            for (size_t at = 0, left = LINES; left > 0; left--) at = next[at * LINE];
            seconds[pass] = wall_seconds() - started;
        }
        slower += seconds[0] > 1.5 * seconds[1];
    }
    return slower > TRIES / 2;
}

static bool set_cycles(calibration *owner, const char *key, double cycles, const char *how) {
    char value[32];
    if (strstr(key, "_bytes"))
        snprintf(value, sizeof value, "%.2f", 1 / cycles);
    else
        snprintf(value, sizeof value, "%.0f", fmax(cycles, 0));
    return isfinite(cycles) ? calibration_set(owner, key, value, VALUE_MEASURED, "%s", how)
                            : calibration_keep(owner, key, "its probe could not be timed");
}

static bool measure_user_side(calibration *owner, bench *self) {
    return set_cycles(owner, "core.syscall_latency",
                      user_cycles_of(call_idly, self) - owner->machine->core.pipeline_depth,
                      "the user time of getppid") &&
           set_cycles(owner, "core.fault_latency", user_cycles_of(fault_pages, self),
                      "the user time of touching new pages") &&
           set_cycles(owner, "core.cpuid_latency", cycles_of(identify, self), "cpuid") &&
           calibration_set(owner, "kernel.flushes_l1d", kernel_flushes_l1d(self) ? "on" : "off",
                           VALUE_MEASURED, "loads after getppid");
}

/* ---- The rest ---- */

static bool measure_all(calibration *owner, bench *self) {
    /* The first fills the file that later ones read. */
    static const struct {
        const char *key, *how;
        kernel_probe *probe;
        enum { NO_ENTRY, CALL, FAULT } entry;
    } probes[] = {{"kernel.write_bytes", "writing a temporary file", write_bytes, NO_ENTRY},
                  {"kernel.read_bytes", "reading a temporary file", read_bytes, NO_ENTRY},
                  {"kernel.call", "getppid", call_idly, CALL},
                  {"kernel.transfer", "reading and writing one byte", transfer_little, CALL},
                  {"kernel.file_call", "stat", look_up_path, CALL},
                  {"kernel.mapping", "mmap and munmap", map_nothing, CALL},
                  {"kernel.page_fault", "touching new pages", fault_pages, FAULT},
                  {"kernel.huge_fault", "touching new huge pages", fault_huge_pages, FAULT},
                  {"kernel.file_fault", "touching a mapped file", fault_file, FAULT},
                  {"kernel.thread", "starting and joining a thread", start_thread, NO_ENTRY},
                  {"kernel.process", "running `true`", start_process, NO_ENTRY}};
    const core_config *core = &owner->machine->core;
    bool ok = measure_user_side(owner, self);
    /* The engine charges the way into the kernel and back as user time. */
    const double charged[] = {0, core->syscall_latency + core->pipeline_depth, core->fault_latency};
    for (size_t i = 0; ok && i < COUNT_OF(probes); i++)
        ok = set_cycles(owner, probes[i].key,
                        cycles_of(probes[i].probe, self) - charged[probes[i].entry], probes[i].how);
    return ok;
}

bool measure_kernel(calibration *self, takt_error *error) {
    bench *work = arena_alloc(&self->memory, sizeof *work);
    if (!work) return fail_memory(error);
    if (!scratch_make_file(work->path, error)) return false;
    work->file = open(work->path, O_RDWR | O_CLOEXEC);
    work->null = open("/dev/null", O_WRONLY | O_CLOEXEC);
    /* A mapping past the file's end would raise SIGBUS, as on a full disk. */
    bool ok = (work->file >= 0 && work->null >= 0 && write_bytes(work) > 0) ||
              fail(error, "cannot write %s: %s", work->path, strerror(errno));
    ok = ok && (measure_all(self, work) || fail_memory(error));
    if (work->file >= 0) close(work->file);
    if (work->null >= 0) close(work->null);
    unlink(work->path);
    return ok;
}
