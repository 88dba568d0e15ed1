#include "methods/block/measure/host.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "methods/block/measure/sandbox.h"

int next_cpu(const cpu_set_t *cpus, int cpu) {
    do {
        cpu = (cpu + 1) % CPU_SETSIZE;
    } while (!CPU_ISSET(cpu, cpus));
    return cpu;
}

void pin_to(int cpu) {
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    sched_setaffinity(0, sizeof cpus, &cpus);
}

cycle_counter *cycle_counter_open(void) {
    struct perf_event_attr event = {.type = PERF_TYPE_HARDWARE,
                                    .size = sizeof event,
                                    .config = PERF_COUNT_HW_CPU_CYCLES,
                                    .pinned = 1,
                                    .exclude_kernel = 1,
                                    .exclude_hv = 1};
    int file = (int)syscall(SYS_perf_event_open, &event, 0, -1, -1, 0);
    if (file < 0) return NULL;
    cycle_counter *counter = mmap(NULL, MEASURE_PAGE, PROT_READ, MAP_SHARED, file, 0);
    if (counter == MAP_FAILED) return NULL;
    errno = ENOTSUP;
    return counter->cap_user_rdpmc ? counter : NULL;
}

int compare_cycles(const void *a, const void *b) {
    double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}
