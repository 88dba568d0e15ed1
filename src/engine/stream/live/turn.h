/* What takt and the tracer share so that threads run one at a time, in the order that takt chooses.
 * docs/tracer.md tells how. */
#ifndef TAKT_ENGINE_STREAM_LIVE_TURN_H
#define TAKT_ENGINE_STREAM_LIVE_TURN_H

#include <stdatomic.h>

#include "engine/stream/sync.h"

typedef enum {
    TURN_RUNNING,
    TURN_IN_CALL,
    TURN_IN_PRIVATE_CALL, /* which is not expected to block */
    TURN_GRANTED,
    /* In the rest, its turn is over. */
    TURN_READY,
    TURN_WAITING, /* on a futex or in a sleep, which the tracer does in the kernel's place */
    TURN_BLOCKED  /* in the kernel, or stopped */
} turn_state;

/* Which threads the last call of a turn may have woken, with no word to takt. */
typedef enum { WAKES_NONE, WAKES_BLOCKED, WAKES_ANY } wake_reach;

/* What can end a wait. */
typedef enum {
    AWAITS_ANYTHING,
    AWAITS_UNFOLLOWED, /* the thread has become a program that takt does not follow */
    AWAITS_EXEC,       /* of its child by vfork, for which the kernel shows it as uninterruptible */
    AWAITS_CHILD,
    AWAITS_THREAD_OR_HANDLER,
    AWAITS_THREAD
} wait_kind;

/* takt's word to a thread that its timeout has passed in simulated time. */
typedef enum { NOT_EXPIRED, EXPIRES_ON_HOST, EXPIRED } wait_expiry;

typedef struct {
    _Atomic uint32_t state, sleeps;
    turn_grant grant;
    uint32_t ending, reach; /* turn_ending and wake_reach */
    bool has_blocked;       /* so its turn ended, though it may be ready again by now */
    bool execs;

    uint32_t awaits; /* wait_kind */
    uint64_t timeout;
    _Atomic uint32_t expiry;
    bool has_timed_out;
    uint64_t futex, ticket; /* waiters are woken in the order of their tickets */
    uint32_t futex_bits;

    uint64_t cleared_at_exit; /* the address that clone was given for that, or 0 */
    core_set affinity;
} shared_turn;

typedef struct {
    _Atomic uint32_t have_begun; /* a program runs freely until it first needs turns */
    _Atomic uint32_t holder;     /* the serial of the ring that was granted the last turn */
    _Atomic uint32_t unborn;     /* threads that are being started, and have no ring yet */
    bool has_timers;
    uint64_t tickets;
    core_set inherited_affinity;
} shared_turns;

/* Most turns are answered sooner than a sleeping thread could be woken, so each side first spins.
 * On a host with no core to spare that never pays, and it is then tried only now and again. Returns
 * the value of the time-stamp counter at which to give up. */
static inline uint64_t spin_deadline(unsigned failures) {
    enum { PATIENCE = 150000, TOLERATED = 4, RETRY_INTERVAL = 32 };
    return failures < TOLERATED || failures % RETRY_INTERVAL == 0
               ? __builtin_ia32_rdtsc() + PATIENCE
               : 0;
}

static inline bool spin_goes_on(uint64_t deadline) {
    __builtin_ia32_pause();
    return __builtin_ia32_rdtsc() < deadline;
}

#endif
