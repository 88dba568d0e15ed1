/* Gives takt what it needs to find a thread's callers: its code's mappings, its registers and its
 * stack. */
#ifndef TAKT_TRACER_SNAPSHOT_H
#define TAKT_TRACER_SNAPSHOT_H

#include "linux/thread.h"

void snapshot_write(thread *self);

#endif
