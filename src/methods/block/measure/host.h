/* The processors that code is timed on, and their cycle counters. */
#ifndef TAKT_METHODS_BLOCK_MEASURE_HOST_H
#define TAKT_METHODS_BLOCK_MEASURE_HOST_H

#include <linux/perf_event.h>
#include <sched.h>

#include "base/compiler.h"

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
