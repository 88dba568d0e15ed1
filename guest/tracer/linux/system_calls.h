/* Makes the program's system calls. Most go to the kernel as they are. */
#ifndef TAKT_TRACER_LINUX_SYSTEM_CALLS_H
#define TAKT_TRACER_LINUX_SYSTEM_CALLS_H

#include "linux/signals.h"

/* The guest's pc is at the syscall instruction, and `next` is the address after it. */
void system_call_make(thread *self, uint64_t next);

#endif
