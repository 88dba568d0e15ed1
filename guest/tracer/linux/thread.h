/* The tracer's side of each of the program's threads, and the calls that start and end them. */
#ifndef TAKT_TRACER_LINUX_THREAD_H
#define TAKT_TRACER_LINUX_THREAD_H

#include "common/ring_writer.h"
#include "engine/stream/sampling/line_filter.h"
#include "linux/process.h"
#include "linux/signals.h"
#include "rewrite/cache.h"

enum {
    THREAD_BYTES = 256 << 20,   /* of address space; only the pages that are used take memory */
    HOST_STACK_BYTES = 7 << 20, /* room for a copy of the longest list of arguments */
    SIGNAL_STACK_BYTES = 64 << 10,
    WATCH_INSTRUCTIONS = 4096 /* between two runs of the line filter */
};

typedef enum { TASK_SKIP, TASK_TRACE, TASK_SAMPLE } thread_task;

struct thread {
    code_cache cache;
    scanned_block scanned;

    int tid;
    bool is_borrowed; /* it is the child of a vfork, and its parent frees it */
    thread_task task;
    run_mode mode;
    ring_writer writer;
    sampling_schedule schedule;
    stream_gap gap; /* that takt has not been told of */
    uint64_t random_state;
    const struct restartable_sequence *sequence; /* that it is in */
    uint64_t rseq_area, cleared_at_exit;
    int strides_left; /* of its turn */
    unsigned failed_spins;
    thread_signals signals;

    _Alignas(PAGE_BYTES) uint8_t signal_stack[SIGNAL_STACK_BYTES];
    line_filter filter;
    uint64_t watched[WATCH_INSTRUCTIONS * (1 + MAX_ACCESSES)];
    _Alignas(PAGE_BYTES) uint8_t host_stack[HOST_STACK_BYTES];
};

/* For a signal handler: a thread's stacks lie within it. */
static inline thread *current_thread(void) {
    return (thread *)((uintptr_t)__builtin_frame_address(0) & -(uintptr_t)THREAD_BYTES);
}

/* NULL if memory has run out. The process must have one thread, or its lock be held. */
thread *thread_create(uint64_t seed);
/* Moves to the thread's own stack, and runs the program from its guest registers. */
_Noreturn void thread_start(thread *self);
/* clone, clone3, fork and vfork. The guest's registers must be as the call leaves them. */
int64_t thread_clone(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]);
/* exit and exit_group. */
_Noreturn void thread_exit(thread *self, uint64_t number, uint64_t status);

uint64_t thread_random(thread *self);
void thread_read_segment_bases(thread *self);

/* These need the process's lock. */
void thread_empty_cache(thread *self);
void threads_invalidate(uint64_t start, uint64_t end);
thread *threads_find(int tid);

#endif
