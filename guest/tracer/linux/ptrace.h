/* ptrace between threads that share their memory, which is how LeakSanitizer stops a program and
 * reads its registers. */
#ifndef TAKT_TRACER_LINUX_PTRACE_H
#define TAKT_TRACER_LINUX_PTRACE_H

#include "linux/signals.h"

int64_t ptrace_call(thread *self, const uint64_t arguments[CALL_ARGUMENTS]);

#endif
