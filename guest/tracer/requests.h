/* What a program asks of its tool: a name for a region, and Valgrind's client requests. */
#ifndef TAKT_TRACER_REQUESTS_H
#define TAKT_TRACER_REQUESTS_H

#include "linux/thread.h"

void requests_name_region(thread *self);
void requests_answer(thread *self);

#endif
