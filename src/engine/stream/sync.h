/* How threads wait for each other, as a stream tells it; and how a live program's threads take
 * turns. The tracer uses this too, so it needs no library. */
#ifndef TAKT_ENGINE_STREAM_SYNC_H
#define TAKT_ENGINE_STREAM_SYNC_H

#include "base/compiler.h"

enum { CORE_SET_WORDS = 4 };

typedef struct {
    uint64_t words[CORE_SET_WORDS];
} core_set;

static inline bool core_set_has(const core_set *set, unsigned number) {
    return set->words[number / 64] >> number % 64 & 1;
}

static inline core_set core_set_of_first(unsigned count) {
    core_set set = {0};
    for (unsigned i = 0; i < count; i++) set.words[i / 64] |= (uint64_t)1 << i % 64;
    return set;
}

#define NO_THREAD UINT32_MAX
#define NO_TIMEOUT UINT64_MAX

/* takt's traces store these numbers. */
typedef enum {
    SYNC_NONE,
    SYNC_BLOCKS, /* it gives up its core, for at most `nanoseconds` */
    /* It can run again, or for the first time, once `waker` has done all that comes before in the
     * stream. With NO_THREAD, its timeout has passed. */
    SYNC_WAKES,
    SYNC_FOLLOWS, /* the same with no wake-up to pay for: it starts by exec, or is being killed */
    SYNC_CLEARS,  /* it ends, and the kernel clears the word at `address` for those who join it */
    SYNC_BINDS,   /* from now on it may run only on `cores` */
    SYNC_KINDS
} sync_kind;

typedef struct {
    uint32_t kind, waker;
    union {
        uint64_t nanoseconds, address;
        core_set cores;
    };
} stream_sync;

/* Why a thread's turn has ended. */
typedef enum {
    TURN_GOES_ON,
    TURN_WAS_USED_UP,
    TURN_MET_ATOMIC, /* whose result may depend on what the other threads have done by then */
    TURN_MET_PAUSE,
    TURN_MET_CALL /* a system call or a clock: the thread may go on only when its time has come */
} turn_ending;

/* The instructions of which a turn allows only so many. */
typedef enum { ALLOWS_ATOMICS, ALLOWS_PAUSES, ALLOWANCES } allowance;

typedef struct {
    uint32_t thread, core_number;
    bool times_out; /* it is blocked, and its timeout has come; the rest is then not used */
    int32_t allowances[ALLOWANCES];
    uint64_t cycles; /* the simulated time, and then the same in nanoseconds with the CPU times */
    uint64_t elapsed, of_thread, of_process;
} turn_grant;

#endif
