#include "linux/waits.h"

#include <errno.h>
#include <string.h>
#include <sys/select.h>

#include "linux/clock.h"
#include "linux/mappings.h"
#include "turns.h"

enum { FUTEX_WAITV_CALL = 449, FUTEX_WAKE_CALL = 454, FUTEX_WAIT_CALL, FUTEX_REQUEUE_CALL };

/* ---- Timeouts ---- */

/* Reads a timespec, or with a `unit` of 1000 a timeval. False if the kernel would refuse it. */
static bool read_time(uint64_t address, uint64_t unit, uint64_t *nanoseconds) {
    const int64_t longest = INT64_MAX / SECOND; /* any more seconds are for ever */
    struct timespec time;
    *nanoseconds = NO_TIMEOUT;
    if (!address) return true;
    if (!guest_read(&time, address, sizeof time) || time.tv_sec < 0 ||
        (uint64_t)time.tv_nsec >= SECOND / unit)
        return false;
    if (time.tv_sec < longest) *nanoseconds = time.tv_sec * (uint64_t)SECOND + time.tv_nsec * unit;
    return true;
}

static uint64_t time_until(thread *self, int clock, uint64_t deadline) {
    return deadline == NO_TIMEOUT ? deadline : deadline - min_u64(clock_now(self, clock), deadline);
}

/* Returns when the timeout ends on the host. */
static uint64_t start_timeout(thread *self, uint64_t nanoseconds) {
    turn_of(self)->expiry = NOT_EXPIRED;
    turn_of(self)->timeout = nanoseconds;
    return clock_on_host(CLOCK_MONOTONIC) + nanoseconds;
}

static uint64_t time_left(const shared_turn *turn, uint64_t host_deadline) {
    uint32_t expiry = turn->expiry;
    if (expiry != EXPIRES_ON_HOST) return expiry == EXPIRED ? 0 : NO_TIMEOUT;
    return host_deadline - min_u64(clock_on_host(CLOCK_MONOTONIC), host_deadline);
}

/* ---- Waits that the tracer does itself ---- */

static wait_kind kind_of_futex_wait(const thread *self) {
    const uint64_t never_wake = FAULT_SIGNALS | signal_bit(SIGABRT) | signal_bit(SIGPIPE) |
                                signal_bit(32) | signal_bit(33); /* the last two are glibc's own */
    for (int number = 1; number <= LAST_SIGNAL; number++)
        if (self->signals.actions[number].handler > IGNORE_ACTION &&
            !(signal_bit(number) & never_wake))
            return AWAITS_THREAD_OR_HANDLER;
    return AWAITS_THREAD;
}

/* Returns 0 unless the timeout or a signal comes first. */
static int64_t sleep_until_woken(thread *self, uint64_t host_deadline) {
    shared_turn *turn = turn_of(self);
    for (turn->sleeps = true; turn->state == TURN_WAITING; turn->sleeps = true) {
        uint64_t left = time_left(turn, host_deadline);
        if (left == 0) return -ETIMEDOUT;
        struct timespec limit = timespec_of(left);
        const uint64_t call[CALL_ARGUMENTS] = {(uintptr_t)&turn->sleeps, FUTEX_WAIT, true,
                                               left == NO_TIMEOUT ? 0 : (uintptr_t)&limit};
        int64_t result = signals_guard_call(self, SYS_futex, call);
        if (result == -EINTR || result == CALL_NOT_MADE)
            return turn->timeout == NO_TIMEOUT ? result : -EINTR;
    }
    return 0;
}

/* A sleep has no futex. */
static int64_t wait_for(thread *self, uint64_t futex, uint32_t bits, uint64_t nanoseconds) {
    shared_turn *turn = turn_of(self);
    if (self->signals.caught_count) return CALL_NOT_MADE;
    if (nanoseconds == 0) return -ETIMEDOUT;
    turns_leave_call(self);
    turn->futex = futex;
    turn->futex_bits = bits;
    turn->ticket = process.shared->turns.tickets++;
    uint64_t host_deadline = start_timeout(self, nanoseconds);
    turns_block(self, TURN_WAITING, futex ? kind_of_futex_wait(self) : AWAITS_ANYTHING);
    int64_t result = sleep_until_woken(self, host_deadline);
    turn->has_timed_out = result == -ETIMEDOUT;
    if (!turns_unblock(self, TURN_WAITING)) result = 0;
    turns_await_grant(self);
    return result;
}

static shared_turn *first_waiter(const thread *self, uint64_t futex, uint32_t bits) {
    ring_set *shared = process.shared;
    const ring *own = self->writer.ring;
    shared_turn *first = NULL;
    for (unsigned i = 0; i < shared->rings_used; i++) {
        ring *other = ring_at(shared, i);
        shared_turn *turn = &other->turn;
        if (shared->states[i] == RING_IN_USE && turn->state == TURN_WAITING &&
            turn->futex == futex && (turn->futex_bits & bits) && other->pid == own->pid &&
            other->pid_namespace == own->pid_namespace && (!first || turn->ticket < first->ticket))
            first = turn;
    }
    return first;
}

static int64_t wake(const thread *self, uint64_t futex, uint32_t bits, int64_t most) {
    int64_t woken = 0;
    for (shared_turn *turn; woken < most && (turn = first_waiter(self, futex, bits));)
        woken +=
            atomic_compare_exchange_strong(&turn->state, &(uint32_t){TURN_WAITING}, TURN_READY);
    return woken;
}

static bool sleep_call(thread *self, int clock, bool is_absolute, const uint64_t *times,
                       int64_t *result) {
    uint64_t nanoseconds;
    bool is_wall_clock = clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC ||
                         clock == CLOCK_BOOTTIME || clock == CLOCK_TAI;
    if (!is_wall_clock || !times[0] || !read_time(times[0], 1, &nanoseconds)) return false;
    if (is_absolute) nanoseconds = time_until(self, clock, nanoseconds);
    uint64_t started = clock_now(self, CLOCK_MONOTONIC);
    *result = wait_for(self, 0, 0, nanoseconds);
    if (*result == -ETIMEDOUT) *result = 0;
    if (*result != -EINTR || is_absolute || !times[1]) return true;
    struct timespec left =
        timespec_of(nanoseconds - min_u64(clock_now(self, CLOCK_MONOTONIC) - started, nanoseconds));
    guest_write(times[1], &left, sizeof left);
    return true;
}

/* ---- Waits in the kernel ---- */

enum { IN_MILLISECONDS, IN_TIMESPEC = 1, IN_TIMEVAL = 1000 };

typedef struct {
    uint16_t number, argument, unit;
    int16_t result; /* after its timeout */
} timed_call;

static const timed_call timed_calls[] = {{SYS_futex, 3, IN_TIMESPEC, -ETIMEDOUT},
                                         {SYS_poll, 2, IN_MILLISECONDS, 0},
                                         {SYS_ppoll, 2, IN_TIMESPEC, 0},
                                         {SYS_select, 4, IN_TIMEVAL, 0},
                                         {SYS_pselect6, 4, IN_TIMESPEC, 0},
                                         {SYS_epoll_wait, 3, IN_MILLISECONDS, 0},
                                         {SYS_epoll_pwait, 3, IN_MILLISECONDS, 0},
                                         {SYS_epoll_pwait2, 3, IN_TIMESPEC, 0},
                                         {SYS_rt_sigtimedwait, 2, IN_TIMESPEC, -EAGAIN}};

/* The kernel knows only the host's time. So the call is made for a millisecond at a time, until
 * takt says that its timeout has passed. select clears its sets each time. */
static int64_t wait_in_slices(thread *self, const timed_call *call, const uint64_t *given,
                              uint64_t nanoseconds) {
    enum { SETS = 3, SLICE = SECOND / 1000 };
    bool has_sets = call->number == SYS_select || call->number == SYS_pselect6;
    size_t set_size = has_sets ? divide_up((uint32_t)given[0], 64) * sizeof(uint64_t) : 0;
    if (set_size > 64 * sizeof(fd_set)) return signals_guard_call(self, call->number, given);
    uint8_t sets[SETS][set_size + 1];
    bool is_kept[SETS];
    for (size_t i = 0; i < SETS; i++)
        is_kept[i] = set_size && guest_read(sets[i], given[1 + i], set_size);
    uint64_t arguments[CALL_ARGUMENTS], host_deadline = start_timeout(self, nanoseconds);
    memcpy(arguments, given, sizeof arguments);
    for (bool is_first = true;; is_first = false) {
        struct timespec slice = {0, call->unit ? SLICE / call->unit : 0};
        arguments[call->argument] = call->unit ? (uintptr_t)&slice : 1;
        int64_t result = signals_guard_call(self, call->number, arguments);
        if (result != call->result) return result == CALL_NOT_MADE && !is_first ? -EINTR : result;
        if (time_left(turn_of(self), host_deadline) == 0) break;
        for (size_t i = 0; i < SETS; i++)
            if (is_kept[i]) guest_write(given[1 + i], sets[i], set_size);
    }
    turn_of(self)->has_timed_out = true;
    if (has_sets || call->number == SYS_ppoll)
        guest_write(given[call->argument], &(struct timespec){0}, sizeof(struct timespec));
    return call->result;
}

static bool poll_call(thread *self, uint64_t number, const uint64_t *arguments, int64_t *result) {
    const timed_call *call = timed_calls;
    while (call->number != number)
        if (++call == timed_calls + COUNT_OF(timed_calls)) return false;
    uint64_t given = arguments[call->argument], nanoseconds = (uint32_t)given * (SECOND / 1000UL);
    if (call->unit ? !read_time(given, call->unit, &nanoseconds) : (int)given < 0) return false;
    if (nanoseconds == 0 || nanoseconds == NO_TIMEOUT) return false;
    *result = wait_in_slices(self, call, arguments, nanoseconds);
    return true;
}

/* ---- Futexes ---- */

static bool is_in_shared_mapping(uint64_t address) {
    process_lock();
    const mapping *found = mappings_find(address);
    bool is_shared = !found || found->is_shared;
    process_unlock();
    return is_shared;
}

/* Other processes, and the kernel at a thread's end, may wake a futex that is not private. */
static bool futex_wait(thread *self, const uint64_t *arguments, int64_t *result) {
    uint32_t operation = arguments[1], value;
    bool has_bits = (operation & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET;
    uint32_t bits = has_bits ? arguments[5] : FUTEX_BITSET_MATCH_ANY;
    uint64_t nanoseconds;
    if (!bits || arguments[0] % sizeof value || !guest_read(&value, arguments[0], sizeof value) ||
        value != (uint32_t)arguments[2] || !read_time(arguments[3], 1, &nanoseconds))
        return false;
    if (has_bits)
        nanoseconds = time_until(
            self, operation & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC, nanoseconds);
    if ((operation & FUTEX_PRIVATE_FLAG) || nanoseconds == 0) {
        *result = wait_for(self, arguments[0], bits, nanoseconds);
        return true;
    }
    if (!is_in_shared_mapping(arguments[0])) turn_of(self)->awaits = kind_of_futex_wait(self);
    if (nanoseconds == NO_TIMEOUT) return false;
    const uint64_t relative[CALL_ARGUMENTS] = {arguments[0], FUTEX_WAIT, value};
    *result = wait_in_slices(self, &timed_calls[0], relative, nanoseconds);
    return true;
}

/* A futex may always wake for no reason, so waiters that would move to another are woken instead.
 * The kernel has no waiters here, but checks the arguments and does FUTEX_WAKE_OP's operation. */
static bool futex_call(thread *self, const uint64_t *arguments, int64_t *result) {
    uint32_t command = arguments[1] & FUTEX_CMD_MASK;
    if (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET)
        return futex_wait(self, arguments, result);
    bool moves = command == FUTEX_REQUEUE || command == FUTEX_CMP_REQUEUE;
    bool wakes = command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET || command == FUTEX_WAKE_OP;
    if (!(arguments[1] & FUTEX_PRIVATE_FLAG) || !(moves || wakes)) return false;
    if (call_failed(*result = kernel_call(SYS_futex, arguments))) return true;
    int64_t first = (int)arguments[2], second = (int)arguments[3];
    *result = wake(self, arguments[0],
                   command == FUTEX_WAKE_BITSET ? arguments[5] : FUTEX_BITSET_MATCH_ANY,
                   moves ? first + second : first + (first == 0));
    if (command == FUTEX_WAKE_OP)
        *result += wake(self, arguments[4], FUTEX_BITSET_MATCH_ANY, second);
    return true;
}

bool waits_is_sleep_or_futex(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]) {
    uint32_t command = arguments[1] & FUTEX_CMD_MASK;
    return number == SYS_nanosleep || number == SYS_clock_nanosleep ||
           (number == SYS_futex && (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET));
}

bool waits_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS],
                int64_t *result) {
    if (!turns_are_taken()) return false;
    switch (number) {
    case SYS_futex: return futex_call(self, arguments, result);
    case SYS_nanosleep: return sleep_call(self, CLOCK_MONOTONIC, false, arguments, result);
    case SYS_clock_nanosleep:
        return sleep_call(self, (int)arguments[0], arguments[1] & TIMER_ABSTIME, arguments + 2,
                          result);
    case SYS_wait4:
    case SYS_waitid: turn_of(self)->awaits = AWAITS_CHILD; return false;
    case FUTEX_WAITV_CALL: /* as before Linux 5.16: the kernel would not see the tracer's waiters */
    case FUTEX_WAKE_CALL:
    case FUTEX_WAIT_CALL:
    case FUTEX_REQUEUE_CALL: *result = -ENOSYS; return true;
    default: return poll_call(self, number, arguments, result);
    }
}
