/* A thread's main loop: it runs translated code, and deals with each way out of it. */
#ifndef TAKT_TRACER_DISPATCH_H
#define TAKT_TRACER_DISPATCH_H

#include "linux/thread.h"

_Noreturn void dispatch(thread *self);

#endif
