/* What the files of the weave share. Its times are in cycles since the run began. */
#ifndef TAKT_ENGINE_SIM_THREADS_STATE_H
#define TAKT_ENGINE_SIM_THREADS_STATE_H

#include "engine/sim/job.h"
#include "engine/sim/threads/contention.h"
#include "engine/sim/threads/timeline.h"
#include "engine/sim/threads/weave.h"

#define NEVER UINT64_MAX

/* A point in a thread's work that another thread may wait for, such as a store that frees a lock.
 * Each thread numbers its own from 1; the number 0 is none. */
typedef struct {
    uint32_t thread;
    uint64_t number;
} milestone;

enum { ROUND_BLOCKS = 8, ROUND_ACCESSES = 16, POLLED_WORDS = 4 };

/* Rounds of a loop that only polls memory. They are counted, and not simulated. */
typedef struct {
    uint64_t rounds;
    tick_t round_ticks;
    unsigned block_count, word_count;
    uint32_t blocks[ROUND_BLOCKS];
    uint64_t words[POLLED_WORDS];
} spin_loop;

typedef enum {
    MARK_MILESTONE,
    MARK_AWAITS, /* it keeps its core until `other` is reached */
    MARK_SPINS,  /* likewise, or until its rounds are over; `other` is none until a store is seen */
    MARK_BLOCKS,
    MARK_WAKES,
    MARK_FOLLOWS, /* these three are those of stream/sync.h */
    MARK_YIELDS,
    MARK_ENDS
} mark_kind;

/* Something that happens between two blocks of a span. */
typedef struct {
    uint32_t kind, before;
    milestone other;
    union {
        cycle_t timeout;
        spin_loop *loop;
        uint32_t block; /* whose load awaits */
    };
} mark;

typedef struct held_span {
    struct held_span *next;
    engine_job job;  /* with no core if history has nothing to do */
    uint64_t ticket; /* how many spans had been sent to history with it; 0 if it is through */
    uint64_t work, skipped; /* blocks with those of spins; and instructions that were passed over */
    bool has_begun, mostly_pauses;
    core_input rest;
    uint32_t blocks_done;
    size_t marks_done;
    ARRAY_OF(mark) marks;
} held_span;

/* One round of a loop that may be a spin. */
typedef struct {
    unsigned block_count, access_count;
    uint32_t blocks[ROUND_BLOCKS];
    uint64_t addresses[ROUND_ACCESSES];
} loop_round;

typedef struct {
    loop_round open, last; /* each has no blocks if there is none */
    spin_loop loop;        /* it has words once two rounds have been alike */
    milestone seen[POLLED_WORDS];
} spin_watch;

typedef enum {
    THREAD_IS_BLOCKED,
    THREAD_IS_WAKING,
    THREAD_IS_QUEUED,
    THREAD_IS_ON_CORE,
    THREAD_HAS_ENDED
} thread_state;

enum { KEPT_MILESTONES = 16, SCATTERED = 8 };

typedef struct woven_thread {
    simulated_thread *simulated;
    uint32_t index, process;

    /* As far as it has been fed: */
    held_span *first, *last;
    uint64_t held_work, milestones_fed;
    bool ends_in_milestone, is_in_region, is_fed_whole;
    spin_watch watch;
    unsigned open_spins; /* held, and with no store yet that ends them */
    milestone last_awaited;
    core_set affinity;

    /* For its turns: */
    turn_ending last_ending;
    uint64_t calm_atomics; /* since one of its words last came from another thread */
    uint8_t scatter;       /* from SCATTERED up, its atomics hop from word to word */
    uint32_t last_word, pauses_allowed;
    bool has_spun, is_hungry;
    struct woven_thread *next_hungry;

    /* As far as it has been timed: */
    thread_state state;
    core *core; /* NULL until its first span has begun */
    unsigned core_number;
    bool has_run, is_counted, was_counted, is_starved;
    cycle_t clock, slice_end, timeout;
    cycle_t due; /* when it is next looked at */
    size_t heap_place;
    milestone awaited;
    uint64_t milestones, least_awaited; /* the second is of its own, by others */
    cycle_t milestone_times[KEPT_MILESTONES];
    cycle_t cpu_cycles, *process_cycles, activities[TAKT_ACTIVITY_COUNT];
} woven_thread;

typedef struct {
    woven_thread *thread;
    cycle_t free_at;
} core_slot;

enum { HISTORY_SPANS = 256 };

struct weave {
    engine *owner;
    const takt_machine *machine;
    ARRAY_OF(woven_thread *) threads;            /* by index, with gaps */
    ARRAY_OF(woven_thread *) alive, heap, queue; /* the last wait for a core, longest first */
    core_slot cores[MAX_CORES];
    unsigned busy_cores, threads_in_region;
    /* A core's own clock leaves out `idle_cycles`, so that long sleeps cannot overflow it. */
    cycle_t now, latest, idle_cycles;
    bool is_finishing;

    struct sync_scanner *scanner;
    directory coherence;
    contention contended;
    stage_queue *history;
    held_span *in_history[HISTORY_SPANS];
    uint64_t sent, held_work;

    bool awaits_grant;
    woven_thread *first_hungry, *last_hungry;

    unsigned counted_threads;
    cycle_t elapsed, counted_since, counted_until;
    timeline activities;
    arena storage;
};

static inline bool weave_has_reached(const weave *self, milestone point) {
    return point.number == 0 || self->threads.items[point.thread]->milestones >= point.number;
}

/* Of one that has been reached. One that is long past counts as 0. */
static inline cycle_t weave_time_of(const weave *self, milestone point) {
    if (point.number == 0) return 0;
    const woven_thread *thread = self->threads.items[point.thread];
    return thread->milestones - point.number < KEPT_MILESTONES
               ? thread->milestone_times[point.number % KEPT_MILESTONES]
               : 0;
}

/* ---- cores.c: who is due, and who has a core ---- */

/* With NEVER, the thread is not looked at until this is called again. */
void cores_set_due(weave *self, woven_thread *thread, cycle_t due);
/* The thread that is due first, or NULL; and when the next is. */
woven_thread *cores_first_due(const weave *self, cycle_t *next);
/* Gives a waking thread a core, or puts it in the queue. */
void cores_request(weave *self, woven_thread *thread);
void cores_release(weave *self, woven_thread *thread);
/* Passes the core on if another thread waits for it. Otherwise a new time slice starts. */
void cores_yield(weave *self, woven_thread *thread);
void cores_bind(weave *self, woven_thread *thread, const core_set *affinity);

/* ---- accounts.c ---- */

/* Moves a thread's clock on, if that is later. */
void accounts_spend(weave *self, woven_thread *thread, cycle_t until, takt_activity activity);
void accounts_set_counted(weave *self, woven_thread *thread, bool is_counted);

/* ---- advance.c ---- */

/* Takes the due thread one step on. Returns false if it needs more of the stream for that. */
bool advance_thread(weave *self, woven_thread *thread, cycle_t next_due);
/* Makes a thread look again at what it is waiting for. */
void advance_remind(weave *self, woven_thread *thread);
void held_span_free(held_span *held);

/* ---- sync_scan.c ---- */

struct sync_scanner *scanner_create(void);
void scanner_destroy(struct sync_scanner *self);
/* SIZE_MAX when memory runs out, for which the next returns false. */
size_t scan_count_accesses(weave *self, const stream_span *span);
/* Copies a span to `held` without the rounds of its spins, adds its marks, and makes `span` the
 * copy. */
bool scan_span(weave *self, woven_thread *thread, stream_span *span, size_t accesses,
               held_span *held);
/* The thread's next milestone is a store to a word that others poll. */
void scan_release(weave *self, woven_thread *thread, uint64_t address);
/* Makes `point` end the thread's open spins on a word, or on any with 0. */
void scan_end_spins(weave *self, woven_thread *thread, uint64_t word, milestone point);

#endif
