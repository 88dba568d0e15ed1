#include "linux/clock.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/times.h>

#include "linux/elf_image.h"
#include "linux/memory_calls.h"
#include "linux/processors.h"
#include "turns.h"

extern const char vdso_image[], vdso_image_end[];
__asm__(".pushsection .rodata\nvdso_image: .incbin \"" VDSO_FILE
        "\"\nvdso_image_end:\n.popsection");

/* No file has this path, so reports show the code as [vdso]. */
static const char vdso_path[] = "/proc/vdso";

typedef int64_t vdso_function(uint64_t first, uint64_t second, uint64_t third);

static struct {
    uint64_t number;
    const char *name;
    vdso_function *host;
} functions[] = {{SYS_clock_gettime, "__vdso_clock_gettime", NULL},
                 {SYS_clock_getres, "__vdso_clock_getres", NULL},
                 {SYS_gettimeofday, "__vdso_gettimeofday", NULL},
                 {SYS_time, "__vdso_time", NULL}};

static uint64_t own_vdso;

/* A program can still find the kernel's in /proc/self/maps, and run it. */
static void adopt_host_vdso(uint64_t address) {
    static elf_image image;
    elf_adopt(address, &image);
    mappings_add((mapping){address, image.end, vdso_path, .protection = PROT_READ | PROT_EXEC});
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        functions[i].host = (vdso_function *)elf_symbol(&image, functions[i].name);
}

uint64_t clock_map_vdso(uint64_t host_vdso) {
    if (host_vdso) adopt_host_vdso(host_vdso);
    int64_t address =
        memory_map(0, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (call_failed(address)) return 0;
    own_vdso = address;
    memcpy((void *)own_vdso, vdso_image, (uintptr_t)vdso_image_end - (uintptr_t)vdso_image);
    KERNEL(mprotect, own_vdso, PAGE_BYTES, PROT_READ | PROT_EXEC);
    mappings_add(
        (mapping){own_vdso, own_vdso + PAGE_BYTES, vdso_path, .protection = PROT_READ | PROT_EXEC});
    return own_vdso;
}

bool clock_is_vdso(uint64_t address) {
    return address - own_vdso < PAGE_BYTES;
}

static int64_t call_host(uint64_t number, const uint64_t *arguments) {
    size_t i = 0;
    while (i < COUNT_OF(functions) - 1 && functions[i].number != number) i++;
    return functions[i].host ? functions[i].host(arguments[0], arguments[1], 0)
                             : kernel_call(functions[i].number, arguments);
}

uint64_t clock_on_host(int clock) {
    struct timespec time = {0};
    call_host(SYS_clock_gettime, (const uint64_t[CALL_ARGUMENTS]){clock, (uintptr_t)&time});
    return time.tv_sec * (uint64_t)SECOND + time.tv_nsec;
}

/* A simulated run always starts at the same date, which is later than any file's. */
uint64_t clock_now(const thread *self, int clock) {
    enum { START_DATE = 2000000000, START_UPTIME = 1000, IS_OF_THREAD = 4 };
    const turn_grant *now = &turn_of(self)->grant;
    if (!process.shared->tracer.simulates_clock) return clock_on_host(clock);
    if (clock < 0) return clock & IS_OF_THREAD ? now->of_thread : now->of_process;
    switch (clock) {
    case CLOCK_THREAD_CPUTIME_ID: return now->of_thread;
    case CLOCK_PROCESS_CPUTIME_ID: return now->of_process;
    case CLOCK_REALTIME:
    case CLOCK_REALTIME_COARSE:
    case CLOCK_REALTIME_ALARM:
    case CLOCK_TAI: return START_DATE * (uint64_t)SECOND + now->elapsed;
    default: return START_UPTIME * (uint64_t)SECOND + now->elapsed;
    }
}

static struct timeval timeval_of(uint64_t nanoseconds) {
    struct timespec time = timespec_of(nanoseconds);
    return (struct timeval){time.tv_sec, time.tv_nsec / 1000};
}

/* The kernel goes first, to check the arguments and to fill in whatever is not a time. */
bool clock_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS],
                int64_t *result) {
    enum { TIMES_TICK = SECOND / 100 };
    if (!process.shared->tracer.simulates_clock || !system_call_reads_clock(number)) return false;
    if (call_failed(*result = kernel_call(number, arguments))) return true;
    const turn_grant *now = &turn_of(self)->grant;
    uint64_t date = clock_now(self, CLOCK_REALTIME);
    int which = (int)arguments[0];
    if (number == SYS_clock_gettime) {
        struct timespec time = timespec_of(clock_now(self, which));
        guest_write(arguments[1], &time, sizeof time);
    } else if (number == SYS_gettimeofday) {
        struct timeval time = timeval_of(date);
        guest_write(arguments[0], &time, sizeof time);
    } else if (number == SYS_time) {
        *result = (int64_t)(date / SECOND);
        guest_write(arguments[0], result, sizeof *result);
    } else if (number == SYS_times) {
        *result = (int64_t)(clock_now(self, CLOCK_MONOTONIC) / TIMES_TICK);
        struct tms times = {.tms_utime = (clock_t)(now->of_process / TIMES_TICK)};
        guest_write(arguments[0], &times, sizeof times);
    } else if (which != RUSAGE_CHILDREN) {
        struct rusage usage = {
            .ru_utime = timeval_of(which == RUSAGE_THREAD ? now->of_thread : now->of_process)};
        guest_write(arguments[1], &usage, offsetof(struct rusage, ru_maxrss));
    }
    return true;
}

void clock_read(thread *self) {
    uint64_t *gprs = self->cache.guest.gprs, number = gprs[RAX];
    const uint64_t arguments[CALL_ARGUMENTS] = {gprs[RDI], gprs[RSI]};
    if (process.shared->tracer.simulates_clock && system_call_reads_clock(number))
        turns_await_own_time(self);
    int64_t result;
    if (!processors_call(self, number, arguments, &result) &&
        !clock_call(self, number, arguments, &result))
        result = call_host(number, arguments);
    gprs[RAX] = result;
}

void clock_read_counter(thread *self, bool reads_core) {
    turns_await_own_time(self);
    uint64_t *gprs = self->cache.guest.gprs;
    const turn_grant *now = &turn_of(self)->grant;
    gprs[RAX] = (uint32_t)now->cycles;
    gprs[RDX] = now->cycles >> 32;
    if (reads_core) gprs[RCX] = now->core_number;
}
