#ifndef TAKT_BASE_CLOCK_H
#define TAKT_BASE_CLOCK_H

#include <sys/resource.h>
#include <time.h>

static inline double seconds_on(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Seconds since some fixed moment. */
static inline double wall_seconds(void) {
    return seconds_on(CLOCK_MONOTONIC);
}

/* The CPU time that the calling thread has used. Unlike wall_seconds, this is a system call. */
static inline double thread_cpu_seconds(void) {
    return seconds_on(CLOCK_THREAD_CPUTIME_ID);
}

/* The CPU time of all descendant processes that have ended and been waited for. */
static inline double children_cpu_seconds(void) {
    struct rusage usage;
    getrusage(RUSAGE_CHILDREN, &usage);
    return (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
           1e-6 * (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
}

#endif
