/* What live.c, which reads threads that run freely, shares with turn_taking.c. */
#ifndef TAKT_ENGINE_STREAM_LIVE_LIVE_STREAM_H
#define TAKT_ENGINE_STREAM_LIVE_LIVE_STREAM_H

#include "engine/stream/live/launcher.h"
#include "engine/stream/live/ring_reader.h"

typedef struct {
    ring_reader reader; /* with no source while its ring has no thread */
    stream_thread identity;
    bool has_index, has_ended;
    uint64_t end; /* of the words that are being read */
    /* While threads take turns: */
    bool is_blocked;
    bool is_busy_outside; /* in a call that neither blocks nor returns */
    core_set affinity;
    int host_cpu; /* 1 + the one that it is kept on; 0 for none, and -1 if that is not known */
    const code_block *place; /* the last that it ran outside the system's libraries */
} live_thread;

/* A thread's words up to its `end`, and then this. */
typedef struct {
    live_thread *thread;
    stream_sync sync;
    bool ends;
} turn_report;

typedef struct {
    live_thread *holder;   /* of the turn that has not been reported; or NULL */
    live_thread *expiring; /* takt waits for its timeout */
    uint32_t last_holder;  /* its index */
    turn_ending ending;
    bool have_begun;
    unsigned failed_spins;
    double waiting_since, crowded_until;
    size_t report_count, reported;
    turn_report reports[4 * MAX_RINGS];
    ARRAY_OF(uint16_t) rings; /* by a thread's index */
} turn_keeper;

typedef struct {
    stream base;
    launch run;
    block_shapes shapes;
    symbols *symbols;
    live_thread threads[MAX_RINGS];
    unsigned reading; /* the ring that was chosen last */
    uint32_t thread_count;
    char processor[TAKT_VALUE_SIZE]; /* the machine's isa.cpuid */
    uint64_t pid_namespace;
    double next_roll_call;
    bool is_skipping; /* the stream's `passed` may still grow */
    bool has_failed;
    takt_error failure;
    char awaited[160];
    turn_keeper turns;
} live_stream;

enum { IDLE_MICROSECONDS = 20000 };

static inline unsigned live_rings_used(const live_stream *live) {
    return min_u64(live->run.shared->rings_used, MAX_RINGS);
}

/* Whether it is time to ask the kernel which threads are still there. */
bool live_is_roll_call(live_stream *live);
/* Finds whether the ring's thread has ended, and how far its words go. */
void live_refresh(live_stream *live, unsigned index, bool all_ended, bool is_roll_call);
bool live_identify(live_stream *live, live_thread *thread, takt_error *error);
/* Fills all of the batch but `thread_ends`. */
bool live_read_batch(live_stream *live, live_thread *thread, stream_batch *batch,
                     takt_error *error);
/* Frees the ring of a thread that has ended, and has been read. */
void live_retire(live_stream *live, live_thread *thread);
void live_follow_skip(live_stream *live);
bool live_check_health(live_stream *live, bool all_ended, unsigned alive, takt_error *error);

/* The stream's `next` and `grant`, once turns have begun. */
stream_status turns_next(live_stream *live, stream_batch *batch, takt_error *error);
void turns_grant(stream *self, const turn_grant *granted);

/* Notes where the thread is, from its latest batch. */
void deadlock_follow(const live_stream *live, live_thread *thread, const stream_batch *batch);
/* Fails if every thread has been waiting for another, for `seconds`. */
bool deadlock_check(const live_stream *live, double seconds, takt_error *error);

#endif
