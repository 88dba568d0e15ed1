/* The threads take the instructions of --skip from one pool, in small shares, so that together they
 * never pass its end. */
#ifndef TAKT_TRACER_SKIPPING_H
#define TAKT_TRACER_SKIPPING_H

#include "linux/thread.h"

/* Adds what the thread has run to the skip's count. */
void skipping_report(thread *self);
/* Also gives the rest of its share back to the others. */
void skipping_return_share(thread *self);
/* Renews one of its budgets. False if the skip is over, or so nearly that takt must pass over the
 * rest. */
bool skipping_refill(thread *self, unsigned budget);

#endif
