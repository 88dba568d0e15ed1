#include "turns.h"

#include "linux/processors.h"
#include "recorder.h"

enum { STRIDES_A_TURN = 2, PATIENCE_MICROSECONDS = 1000000 };

static bool change_state(shared_turn *turn, uint32_t from, turn_state to) {
    return atomic_compare_exchange_strong(&turn->state, &from, to);
}

static void end_turn(thread *self, turn_ending ending, turn_state state) {
    shared_turn *turn = turn_of(self);
    turn->ending = ending;
    turn->has_blocked = state != TURN_READY;
    turn->state = state;
    doorbell_ring(&process.shared->reader_sleeps);
}

/* A thread that has had a whole turn waits long for the next, and so does not spin. */
static void spin_for_grant(thread *self) {
    const ring *own = self->writer.ring;
    if (own->turn.ending == TURN_WAS_USED_UP) return;
    uint64_t deadline = spin_deadline(self->failed_spins);
    while (own->turn.state == TURN_READY && process.shared->turns.holder == own->serial)
        if (!spin_goes_on(deadline)) {
            self->failed_spins++;
            return;
        }
    if (own->turn.state == TURN_GRANTED && deadline) self->failed_spins = 0;
}

void turns_await_grant(thread *self) {
    shared_turn *turn = turn_of(self);
    spin_for_grant(self);
    while (!change_state(turn, TURN_GRANTED, TURN_RUNNING)) {
        turn->sleeps = true;
        turns_unblock(self, TURN_BLOCKED); /* it was stopped when its turn came */
        if (turn->state != TURN_GRANTED) doorbell_wait(&turn->sleeps, PATIENCE_MICROSECONDS);
    }
    turn->sleeps = false;
    turn->timeout = NO_TIMEOUT;
    turn->awaits = AWAITS_ANYTHING;
    turn->has_timed_out = false;
    self->strides_left = STRIDES_A_TURN;
    for (allowance kind = 0; kind < ALLOWANCES; kind++)
        self->cache.allowances[kind] = turn->grant.allowances[kind];
    processors_show_core(self);
}

void turns_pass(thread *self, turn_ending ending) {
    end_turn(self, ending, TURN_READY);
    turns_await_grant(self);
}

void turns_block(thread *self, turn_state state, wait_kind awaits) {
    turn_of(self)->awaits = awaits;
    end_turn(self, TURN_MET_CALL, state);
}

bool turns_unblock(thread *self, turn_state state) {
    if (!change_state(turn_of(self), state, TURN_READY)) return false;
    doorbell_ring(&process.shared->reader_sleeps);
    return true;
}

/* ---- Starting and ending ---- */

void turns_join(thread *self) {
    shared_turns *turns = &process.shared->turns;
    shared_turn *turn = turn_of(self);
    turn->affinity = turns->inherited_affinity;
    turn->timeout = NO_TIMEOUT;
    turn->cleared_at_exit = self->cleared_at_exit;
    turn->grant.core_number = (self->writer.ring->serial - 1) % process.shared->tracer.cores;
    if (!turns_are_taken()) return;
    turn->state = TURN_READY;
    turns_cancel_birth();
    turns_await_grant(self);
}

void turns_expect_birth(thread *self) {
    process.shared->turns.inherited_affinity = turn_of(self)->affinity;
    process.shared->turns.unborn = turns_are_taken();
}

void turns_cancel_birth(void) {
    process.shared->turns.unborn = false;
    doorbell_ring(&process.shared->reader_sleeps);
}

/* takt waits for the kernel to finish with the thread, so its ring is not reused meanwhile. */
void turns_leave(thread *self, bool ends_process) {
    if (!turns_are_taken()) return;
    turn_of(self)->reach = WAKES_ANY;
    if (ends_process) rings_end_process(process.shared);
    end_turn(self, TURN_MET_CALL, TURN_READY);
}

/* ---- Between blocks ---- */

static void pause_and_pass(thread *self, turn_ending ending) {
    recorder_pause(self);
    turns_pass(self, ending);
    recorder_resume(self);
}

/* A thread in a restartable sequence holds a lock that the next thread might wait for. */
void turns_spend_stride(thread *self) {
    if (turns_are_taken() && --self->strides_left <= 0 && !self->sequence)
        pause_and_pass(self, TURN_WAS_USED_UP);
}

void turns_renew_allowance(thread *self, allowance kind) {
    self->cache.allowances[kind] = turns_are_taken() ? 1 : INT32_MAX;
    if (turns_are_taken() && !self->sequence)
        pause_and_pass(self, kind == ALLOWS_ATOMICS ? TURN_MET_ATOMIC : TURN_MET_PAUSE);
}

void turns_await_own_time(thread *self) {
    pause_and_pass(self, TURN_MET_CALL);
}

/* ---- System calls ---- */

void turns_enter_call(thread *self, bool is_private) {
    turn_of(self)->state = is_private ? TURN_IN_PRIVATE_CALL : TURN_IN_CALL;
}

void turns_leave_call(thread *self) {
    shared_turn *turn = turn_of(self);
    if (turn->state == TURN_RUNNING || change_state(turn, TURN_IN_CALL, TURN_RUNNING) ||
        change_state(turn, TURN_IN_PRIVATE_CALL, TURN_RUNNING)) {
        turn->timeout = NO_TIMEOUT;
        turn->awaits = AWAITS_ANYTHING;
        return;
    }
    turns_unblock(self, TURN_BLOCKED);
    turns_await_grant(self);
}
