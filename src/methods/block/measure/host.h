/* The processors that code is timed on, and their cycle counters. */
#ifndef TAKT_METHODS_BLOCK_MEASURE_HOST_H
#define TAKT_METHODS_BLOCK_MEASURE_HOST_H

#include <linux/perf_event.h>
#include <sched.h>

#include "base/error.h"

/* Lists the processors that this thread may run on. A hybrid processor's two kinds of core have
 * little in common, so it keeps only the fastest kind among those. */
bool list_alike_cpus(cpu_set_t *cpus, takt_error *error);
/* That second step. `devices` stands for /sys/devices. */
void keep_one_kind_of_core(cpu_set_t *cpus, const char *devices);

/* The one of `cpus` after `cpu`, going round. */
int next_cpu(const cpu_set_t *cpus, int cpu);
/* Where pinning is refused, a move between processors only spoils one sample. */
void pin_to(int cpu);

typedef const volatile struct perf_event_mmap_page cycle_counter;

/* Counts this thread's cycles in user mode. NULL, with errno set, if it cannot be read directly. */
cycle_counter *cycle_counter_open(void);

/* For qsort, on doubles. */
int compare_cycles(const void *a, const void *b);

#endif
