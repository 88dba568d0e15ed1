/* A thread's side of taking turns (engine/stream/live/turn.h). */
#ifndef TAKT_TRACER_TURNS_H
#define TAKT_TRACER_TURNS_H

#include "linux/thread.h"

static inline shared_turn *turn_of(const thread *self) {
    return &self->writer.ring->turn;
}

static inline bool turns_are_taken(void) {
    return process.shared->turns.have_begun;
}

/* For a thread that has just claimed its ring. It waits for its first turn. */
void turns_join(thread *self);
/* Around a call that starts a thread or a program: takt waits for that to join. */
void turns_expect_birth(thread *self);
void turns_cancel_birth(void);
/* Before the thread's end, which may be that of its whole process. */
void turns_leave(thread *self, bool ends_process);

/* Between blocks: each may end the turn, and wait for the next. */
void turns_spend_stride(thread *self);
void turns_renew_allowance(thread *self, allowance kind);
void turns_await_own_time(thread *self);

/* The rest are for a thread whose recorder is paused. */

/* Ends the turn and waits for the next. */
void turns_pass(thread *self, turn_ending ending);
/* Ends the turn, in TURN_WAITING or TURN_BLOCKED. */
void turns_block(thread *self, turn_state state, wait_kind awaits);
/* False if the thread is no longer in that state. */
bool turns_unblock(thread *self, turn_state state);
void turns_await_grant(thread *self);

/* Around a system call, in which takt may find the thread blocked and go on without it. */
void turns_enter_call(thread *self, bool is_private);
void turns_leave_call(thread *self);

#endif
