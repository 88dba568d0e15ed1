/* Takes a thread through the phases of its sampling schedule, and writes the gaps to its ring. */
#ifndef TAKT_TRACER_SAMPLING_H
#define TAKT_TRACER_SAMPLING_H

#include "linux/thread.h"

void sampling_start(thread *self);

/* Adds the blocks between these two words of the ring to the thread's position. */
void sampling_count_runs(thread *self, const uint64_t *from, const uint64_t *to);
/* Does so for what the thread has counted or watched. With `reports`, takt is told at once. */
void sampling_count_gap(thread *self, bool reports);

/* Moves on to the next phase if it is time, and sets the thread's mode. Unless that is MODE_TRACE,
 * it renews the budgets too. The position must be up to date. */
void sampling_go_on(thread *self);

#endif
