#include "methods/block/measure/host.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "methods/block/measure/sandbox.h"

/* The file has ranges, such as "0-7,16". It may not exist. */
static cpu_set_t read_cpu_list(const char *path) {
    cpu_set_t listed;
    CPU_ZERO(&listed);
    char line[4096] = "", *at = line;
    FILE *file = fopen(path, "re");
    if (file && !fgets(line, sizeof line, file)) line[0] = '\0';
    if (file) fclose(file);
    for (; isdigit((unsigned char)*at); at += *at == ',') {
        unsigned long first = strtoul(at, &at, 10),
                      last = *at == '-' ? strtoul(at + 1, &at, 10) : first;
        for (; first <= last && first < CPU_SETSIZE; first++) CPU_SET(first, &listed);
    }
    return listed;
}

void keep_one_kind_of_core(cpu_set_t *cpus, const char *devices) {
    static const char *const kinds[] = {"cpu_core", "cpu_atom", "cpu_lowpower"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/%s/cpus", devices, kinds[i]);
        cpu_set_t alike = read_cpu_list(path);
        CPU_AND(&alike, &alike, cpus);
        if (CPU_COUNT(&alike) == 0) continue;
        *cpus = alike;
        return;
    }
}

bool list_alike_cpus(cpu_set_t *cpus, takt_error *error) {
    if (sched_getaffinity(0, sizeof *cpus, cpus) != 0)
        return fail(error, "cannot list the processors: %s", strerror(errno));
    keep_one_kind_of_core(cpus, "/sys/devices");
    return true;
}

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
