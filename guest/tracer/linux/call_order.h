/* Puts a system call in its place among the other threads' turns. */
#ifndef TAKT_TRACER_LINUX_CALL_ORDER_H
#define TAKT_TRACER_LINUX_CALL_ORDER_H

#include "linux/thread.h"

/* Waits until the call's simulated time has come, if other threads could tell. Returns whether the
 * turn must also end after it. */
bool call_order_before(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]);

#endif
