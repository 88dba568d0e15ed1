/* The program's clocks: the host's, or with --clock simulated the machine's. See also vdso.S. */
#ifndef TAKT_TRACER_LINUX_CLOCK_H
#define TAKT_TRACER_LINUX_CLOCK_H

#include "linux/mappings.h"
#include "linux/thread.h"

enum { SECOND = 1000000000 };

static inline struct timespec timespec_of(uint64_t nanoseconds) {
    return (struct timespec){(time_t)(nanoseconds / SECOND), (long)(nanoseconds % SECOND)};
}

/* Maps the vDSO and returns its address. `host_vdso` is the kernel's, or 0. */
uint64_t clock_map_vdso(uint64_t host_vdso);
bool clock_is_vdso(uint64_t address);
/* Does the vDSO's call whose number is in rax. */
void clock_read(thread *self);
/* rdtsc and rdtscp, when the clock is simulated. */
void clock_read_counter(thread *self, bool reads_core);
/* Answers a call that reads a simulated clock. False for any other. */
bool clock_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS],
                int64_t *result);

/* In nanoseconds. The first is as the program would read it at the start of its turn. */
uint64_t clock_now(const thread *self, int clock);
uint64_t clock_on_host(int clock);

#endif
