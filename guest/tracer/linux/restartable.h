/* Restartable sequences (rseq). The kernel restarts one that it interrupts, but it knows it by its
 * address, where a translation never runs. So the tracer finds the sequences, lets one thread at a
 * time into them, and restarts one itself when a signal comes. */
#ifndef TAKT_TRACER_LINUX_RESTARTABLE_H
#define TAKT_TRACER_LINUX_RESTARTABLE_H

#include "linux/signals.h"

/* The rseq and membarrier calls. */
int64_t restartable_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]);

/* These two need the process's lock. */

/* Shortens the source to end at a sequence's edge. Returns whether it is inside one. */
bool restartable_bound(code_source *source);
/* Looks for the descriptor of a sequence among the addresses that the block takes. Returns whether
 * it found a new one; the block must then be scanned again. */
bool restartable_discover(const scanned_block *block);

/* The thread is about to run this block. */
void restartable_follow(thread *self, const translation *block);
/* If the thread is in a sequence, sends it to the sequence's abort handler. */
void restartable_abort(thread *self);
void restartable_forget_other_threads(void);

#endif
