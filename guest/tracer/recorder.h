/* What a thread tells takt: its count of instructions during a skip, and then its blocks,
 * or samples of them. */
#ifndef TAKT_TRACER_RECORDER_H
#define TAKT_TRACER_RECORDER_H

#include "linux/mappings.h"
#include "linux/thread.h"

/* Claims a ring, and chooses the thread's mode. */
void recorder_start(thread *self);
void recorder_end(thread *self);
void recorder_end_by_signal(thread *self, int number);

/* Accounts for all that has run. It must come before the cache is emptied. */
void recorder_settle(thread *self);

/* Around a system call, which may block for long. Resuming may change the mode. */
void recorder_pause(thread *self);
void recorder_resume(thread *self);
void recorder_add_call(thread *self, system_call call);

/* `name` may be NULL. */
void recorder_add_marker(thread *self, marker_kind kind, const char *name);

/* Tells what the block that was last scanned is. `source` is the mapping that it starts in. */
void recorder_define(thread *self, const translation *block, const mapping *source);
/* Renews the budget that the block has run out of, or changes the mode. */
void recorder_refill(thread *self, const translation *block);
/* A fault has ended the block after this many instructions. */
void recorder_cut(thread *self, const translation *block, unsigned completed);

/* Gives what the thread has not used of the skip back to the others. */
void recorder_return_share(thread *self);
/* A marker restarts the skip and the samples, which only takt can do. So every thread is to trace
 * from now on. */
void recorder_meet_marker(thread *self);

#endif
