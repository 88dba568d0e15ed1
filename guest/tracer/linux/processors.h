/* The program sees the simulated machine's cores, and none of the host's. */
#ifndef TAKT_TRACER_LINUX_PROCESSORS_H
#define TAKT_TRACER_LINUX_PROCESSORS_H

#include "linux/thread.h"

/* Answers the calls on affinity, getcpu, and an open of the kernel's lists of processors. False for
 * any other call. */
bool processors_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS],
                     int64_t *result);
/* Writes the thread's core to its area for restartable sequences, where sched_getcpu looks. */
void processors_show_core(thread *self);

#endif
