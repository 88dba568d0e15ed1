/* The calls in which a thread waits for another, or for a time. While threads take turns, their
 * timeouts pass in simulated time. */
#ifndef TAKT_TRACER_LINUX_WAITS_H
#define TAKT_TRACER_LINUX_WAITS_H

#include "linux/thread.h"

/* Whether the call is a sleep, or a wait on a futex. */
bool waits_is_sleep_or_futex(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]);
/* False for a call that the kernel is to get as it is. */
bool waits_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS],
                int64_t *result);

#endif
