/* takt's side of the turns (turn.h). When a turn ends, it waits until all that the turn has set off
 * in the kernel has settled. Which threads can run next then does not depend on the host. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "engine/stream/live/live_stream.h"

/* In seconds: how long a call may take before the other threads go on without it. */
static const double patience_with_busy_call = 1, patience_with_private_call = 0.02;
static const double patience_with_birth = 30;

enum { SHORTEST_NAP = 20 }; /* microseconds */

static shared_turn *turn_of(const live_thread *thread) {
    return &thread->reader.source->turn;
}

static bool change_state(live_thread *thread, uint32_t from, turn_state to) {
    return atomic_compare_exchange_strong(&turn_of(thread)->state, &from, to);
}

/* ---- Asking the kernel ---- */

typedef enum { TASK_RUNS, TASK_SLEEPS, TASK_IS_STOPPED, TASK_IS_GONE, TASK_IS_HIDDEN } task_state;

static task_state ask_kernel(const live_stream *live, const live_thread *thread) {
    const ring *source = thread->reader.source;
    if (source->pid_namespace != live->pid_namespace) return TASK_IS_HIDDEN;
    char path[64], text[128];
    snprintf(path, sizeof path, "/proc/%d/task/%d/stat", source->pid, source->tid);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t size = file < 0 ? -1 : read(file, text, sizeof text);
    bool is_gone = size < 0 && (errno == ENOENT || errno == ESRCH);
    if (file >= 0) close(file);
    const char *name_end = size > 2 ? memrchr(text, ')', size - 2) : NULL;
    if (!name_end) return is_gone ? TASK_IS_GONE : TASK_IS_HIDDEN;
    switch (name_end[2]) {
    case 'S': return TASK_SLEEPS;
    case 'D': return source->turn.awaits == AWAITS_EXEC ? TASK_SLEEPS : TASK_RUNS;
    case 'T':
    case 't': return TASK_IS_STOPPED;
    case 'Z':
    case 'X': return TASK_IS_GONE;
    default: return TASK_RUNS;
    }
}

static void mark_ended(live_thread *thread) {
    thread->reader.source->ended_serial = thread->reader.source->serial;
}

static bool has_ended(const live_stream *live, const live_thread *thread) {
    const ring *source = thread->reader.source;
    return source->ended_serial == source->serial || live->run.shared->all_ended;
}

/* Sleeps for a part of the time that has been waited already. A thread's word ends that early. */
static void nap(live_stream *live, double since) {
    double microseconds = SHORTEST_NAP + (wall_seconds() - since) * 1e6 / 4;
    doorbell_wait(&live->run.shared->reader_sleeps,
                  microseconds < IDLE_MICROSECONDS ? (long)microseconds : IDLE_MICROSECONDS);
}

/* ---- The end of a turn ---- */

/* An ending thread sets its state last. One that execs is ended by its successor. */
static bool turn_is_over(const live_stream *live, const live_thread *thread) {
    return turn_of(thread)->state >= TURN_READY ||
           ((turn_of(thread)->execs || live->run.shared->all_ended) && has_ended(live, thread));
}

static void check_on_holder(live_stream *live, live_thread *thread) {
    shared_turn *turn = turn_of(thread);
    uint32_t state = turn->state;
    double waited = wall_seconds() - live->turns.waiting_since;
    if (state != TURN_IN_CALL && waited < patience_with_private_call) return;
    task_state task = ask_kernel(live, thread);
    if (task == TASK_IS_GONE && !(turn->execs && waited < patience_with_birth)) {
        mark_ended(thread);
        turn->reach = WAKES_ANY;
        turn->state = TURN_READY;
        return;
    }
    bool is_in_call =
        (state == TURN_IN_CALL || state == TURN_IN_PRIVATE_CALL) && !live->run.shared->turns.unborn;
    bool is_stuck = task == TASK_SLEEPS || (task == TASK_IS_HIDDEN && waited > 1e-3) ||
                    waited > patience_with_busy_call;
    if (((is_in_call && is_stuck) ||
         (task == TASK_IS_STOPPED && (is_in_call || state == TURN_GRANTED))) &&
        change_state(thread, state, TURN_BLOCKED))
        thread->is_blocked = true;
}

/* On a crowded host, a thread that is woken on another core waits for that core's time slice to
 * end. On takt's own it can run as soon as takt sleeps. */
static void choose_host_cpu(const live_stream *live, live_thread *thread) {
    const ring *source = thread->reader.source;
    int wanted = wall_seconds() < live->turns.crowded_until ? sched_getcpu() + 1 : 0;
    if (wanted == thread->host_cpu || wanted > CPU_SETSIZE ||
        source->pid_namespace != live->pid_namespace)
        return;
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    if (wanted) CPU_SET(wanted - 1, &cpus);
    if (wanted || sched_getaffinity(0, sizeof cpus, &cpus) == 0)
        sched_setaffinity(source->tid, sizeof cpus, &cpus);
    thread->host_cpu = wanted;
}

static void notice_crowding(live_stream *live, live_thread *thread) {
    const double slow_start = 0.0005, lasts = 0.25; /* seconds */
    double now = wall_seconds();
    if (turn_of(thread)->state != TURN_GRANTED || now - live->turns.waiting_since < slow_start)
        return;
    live->turns.crowded_until = now + lasts;
    choose_host_cpu(live, thread);
}

/* False if the turn still goes on after a few hundredths of a second. */
static bool await_end_of_turn(live_stream *live, live_thread *thread) {
    turn_keeper *turns = &live->turns;
    if (turn_is_over(live, thread)) return true;
    for (uint64_t deadline = spin_deadline(turns->failed_spins); spin_goes_on(deadline);)
        if (turn_is_over(live, thread)) {
            turns->failed_spins = 0;
            return true;
        }
    turns->failed_spins++;
    double started = wall_seconds();
    if (turns->waiting_since == 0) turns->waiting_since = started;
    do {
        notice_crowding(live, thread);
        check_on_holder(live, thread);
        live->run.shared->reader_sleeps = true;
        if (thread->is_blocked || turn_is_over(live, thread)) return true;
        nap(live, turns->waiting_since);
    } while (wall_seconds() - started < IDLE_MICROSECONDS * 1e-6);
    return false;
}

/* ---- Settling ---- */

static void await_birth(live_stream *live) {
    ring_set *shared = live->run.shared;
    for (double since = wall_seconds(); shared->turns.unborn; nap(live, since)) {
        shared->reader_sleeps = true;
        if (shared->failed || shared->all_ended || shared->ring_wanted ||
            wall_seconds() - since > patience_with_birth)
            shared->turns.unborn = false;
        if (!shared->turns.unborn) return;
    }
}

/* Only then has the kernel closed its files, and told its parent and those who join it. */
static void await_death(live_stream *live, const live_thread *thread) {
    for (double since = wall_seconds(); wall_seconds() - since < patience_with_busy_call;) {
        task_state task = ask_kernel(live, thread);
        if (task == TASK_IS_GONE || task == TASK_IS_HIDDEN) return;
        usleep(SHORTEST_NAP);
    }
}

/* Waits until a blocked thread is either asleep or ready. Returns whether it had to. */
static bool await_rest(live_stream *live, live_thread *thread) {
    double since = wall_seconds();
    for (bool has_waited = false;; has_waited = true) {
        live->run.shared->reader_sleeps = true;
        task_state task = ask_kernel(live, thread);
        if (task == TASK_IS_GONE) mark_ended(thread);
        if (task != TASK_RUNS || turn_of(thread)->state == TURN_READY) return has_waited;
        if ((thread->is_busy_outside = wall_seconds() - since > patience_with_busy_call))
            return false;
        nap(live, since);
    }
}

static bool may_have_woken(const live_stream *live, const live_thread *thread, wake_reach reach) {
    if (!thread->is_blocked || thread->is_busy_outside || has_ended(live, thread)) return false;
    const shared_turn *turn = turn_of(thread);
    return turn->awaits != AWAITS_UNFOLLOWED &&
           (turn->state == TURN_BLOCKED || (turn->state == TURN_WAITING && reach == WAKES_ANY));
}

/* A thread that has woken may wake another before its call returns. */
static void settle(live_stream *live, const live_thread *holder, wake_reach reach) {
    enum { MOST_PASSES = 16 };
    await_birth(live);
    if (reach == WAKES_NONE) return;
    unsigned used = live_rings_used(live);
    for (const live_thread *each = live->threads; each < live->threads + used; each++)
        if (each->has_index && !turn_of(holder)->execs && has_ended(live, each))
            await_death(live, each);
    for (int pass = 0, has_waited = true; has_waited && pass < MOST_PASSES; pass++) {
        has_waited = false;
        for (live_thread *each = live->threads; each < live->threads + used; each++)
            if (may_have_woken(live, each, reach)) has_waited |= await_rest(live, each);
    }
}

/* ---- Reporting ---- */

static void report(turn_keeper *turns, live_thread *thread, stream_sync sync, bool ends) {
    turns->reports[turns->report_count++] = (turn_report){thread, sync, ends};
}

static void report_affinity(live_stream *live, live_thread *thread) {
    core_set now = turn_of(thread)->affinity;
    if (memcmp(&now, &thread->affinity, sizeof now) == 0) return;
    thread->affinity = now;
    report(&live->turns, thread, (stream_sync){SYNC_BINDS, .cores = now}, false);
}

static void report_other(live_stream *live, live_thread *thread, bool follows_exec) {
    turn_keeper *turns = &live->turns;
    const shared_turn *turn = turn_of(thread);
    bool is_new = !thread->has_index;
    stream_sync woken = {thread->has_ended || (is_new && follows_exec) ? SYNC_FOLLOWS : SYNC_WAKES,
                         .waker = turns->last_holder};
    if (is_new) {
        thread->affinity = core_set_of_first(live->run.shared->tracer.cores);
        thread->host_cpu = turns->crowded_until > 0 ? -1 : 0; /* it has that of its parent */
    }
    if (thread->has_ended || ((is_new || thread->is_blocked) && turn->state == TURN_READY)) {
        if (turn->has_timed_out && !thread->has_ended) woken.waker = NO_THREAD;
        thread->is_blocked = thread->is_busy_outside = false;
        report(turns, thread, woken, false);
    } else if (is_new) {
        return;
    }
    if (thread->has_ended)
        report(turns, thread, (stream_sync){0}, true);
    else
        report_affinity(live, thread);
}

/* Returns how many threads are alive. Those that the holder woke come before its own end. */
static unsigned report_others(live_stream *live, const live_thread *holder) {
    const ring_set *shared = live->run.shared;
    bool is_roll_call = live_is_roll_call(live), all_ended = shared->all_ended;
    unsigned alive = 0;
    for (unsigned i = 0; i < live_rings_used(live); i++) {
        live_thread *thread = &live->threads[i];
        if (shared->states[i] != RING_IN_USE) continue;
        alive++;
        if (thread == holder) continue;
        if (is_roll_call && thread->is_blocked && ask_kernel(live, thread) == TASK_IS_GONE)
            mark_ended(thread);
        live_refresh(live, i, all_ended, false);
        report_other(live, thread, holder && turn_of(holder)->execs);
    }
    return alive;
}

static bool report_turn(live_stream *live, live_thread *holder, takt_error *error) {
    turn_keeper *turns = &live->turns;
    shared_turn *turn = turn_of(holder);
    if (!live_identify(live, holder, error)) return false;
    turns->last_holder = holder->identity.index;
    bool blocks = holder->is_blocked || turn->has_blocked;
    turns->ending = blocks || !turn->ending ? TURN_MET_CALL : min_u64(turn->ending, TURN_MET_CALL);
    holder->is_blocked = blocks;
    settle(live, holder, turn->reach);
    turn->reach = WAKES_NONE;
    live_refresh(live, holder - live->threads, live->run.shared->all_ended, false);
    report(turns, holder, (stream_sync){0}, false);
    unsigned alive = 0;
    /* Looking at every ring is slow, and only a call or the outside world changes another. */
    if (turns->ending == TURN_MET_CALL || wall_seconds() >= live->next_roll_call) {
        alive = report_others(live, holder);
        if (!holder->has_ended) report_affinity(live, holder);
    }
    stream_sync last = {0};
    if (holder->has_ended && turn->cleared_at_exit)
        last = (stream_sync){SYNC_CLEARS, .address = turn->cleared_at_exit};
    else if (blocks && !holder->has_ended)
        last = (stream_sync){SYNC_BLOCKS, .nanoseconds = turn->timeout};
    if (turns->report_count == 1) turns->report_count = 0;
    report(turns, holder, last, holder->has_ended);
    return live_check_health(live, false, alive, error);
}

static stream_status next_report(live_stream *live, stream_batch *batch, takt_error *error) {
    turn_keeper *turns = &live->turns;
    const turn_report *next = &turns->reports[turns->reported];
    live_thread *thread = next->thread;
    live_follow_skip(live);
    if (!live_read_batch(live, thread, batch, error)) return STREAM_FAILED;
    deadlock_follow(live, thread, batch);
    if (thread->reader.position < thread->end || (batch->has_call && next->sync.kind))
        return STREAM_BATCH;
    batch->sync = next->sync;
    if ((batch->thread_ends = next->ends)) live_retire(live, thread);
    if (++turns->reported < turns->report_count) return STREAM_BATCH;
    turns->reported = turns->report_count = 0;
    turns->waiting_since = 0;
    batch->turn = turns->ending;
    return STREAM_BATCH;
}

/* ---- When no thread has a turn ---- */

static stream_status await_outside_world(live_stream *live, takt_error *error) {
    turn_keeper *turns = &live->turns;
    ring_set *shared = live->run.shared;
    bool all_ended = shared->all_ended;
    if (turns->waiting_since == 0) turns->waiting_since = wall_seconds();
    shared->reader_sleeps = true;
    turns->ending = TURN_MET_CALL;
    unsigned alive = report_others(live, NULL);
    if (!live_check_health(live, all_ended, alive, error)) return STREAM_FAILED;
    if (turns->report_count > 0) {
        if (turns->expiring) turn_of(turns->expiring)->expiry = NOT_EXPIRED;
        turns->expiring = NULL;
        return STREAM_BATCH;
    }
    if (all_ended) return STREAM_END;
    if (!deadlock_check(live, wall_seconds() - turns->waiting_since, error)) return STREAM_FAILED;
    doorbell_wait(&shared->reader_sleeps, IDLE_MICROSECONDS);
    return STREAM_IDLE;
}

/* Until turns begin there is only one thread, and it holds the first. */
static void begin_turns(live_stream *live) {
    live->turns.have_begun = true;
    live->turns.last_holder = NO_THREAD;
    if (live->run.shared->tracer.simulates_clock) return;
    live_refresh(live, 0, false, false);
    live->turns.holder = &live->threads[0];
    live->threads[0].affinity = core_set_of_first(live->run.shared->tracer.cores);
}

stream_status turns_next(live_stream *live, stream_batch *batch, takt_error *error) {
    turn_keeper *turns = &live->turns;
    if (!turns->have_begun) begin_turns(live);
    live_thread *holder = turns->holder;
    if (holder) {
        if (!await_end_of_turn(live, holder))
            return live_check_health(live, false, 0, error) ? STREAM_IDLE : STREAM_FAILED;
        turns->holder = NULL;
        if (!report_turn(live, holder, error)) return STREAM_FAILED;
    } else if (turns->report_count == 0) {
        stream_status status = await_outside_world(live, error);
        if (status != STREAM_BATCH) return status;
    }
    if (live->run.shared->reader_sleeps) live->run.shared->reader_sleeps = false;
    return next_report(live, batch, error);
}

/* A program that can see the host's time, or hear from outside, must really wait. */
static wait_expiry expiry_for(const live_stream *live, const live_thread *expiring) {
    if (!live->run.shared->tracer.simulates_clock) return EXPIRES_ON_HOST;
    bool others_run = false, waits_for_outside = false;
    for (const live_thread *each = live->threads; each < live->threads + live_rings_used(live);
         each++) {
        if (!each->has_index) continue;
        others_run |= each != expiring && !each->is_blocked;
        waits_for_outside |=
            turn_of(each)->state == TURN_BLOCKED && turn_of(each)->awaits <= AWAITS_UNFOLLOWED;
    }
    return waits_for_outside && !others_run ? EXPIRES_ON_HOST : EXPIRED;
}

void turns_grant(stream *self, const turn_grant *granted) {
    live_stream *live = (live_stream *)self;
    live_thread *thread = &live->threads[live->turns.rings.items[granted->thread]];
    shared_turn *turn = turn_of(thread);
    if (granted->times_out) {
        live->turns.expiring = thread;
        turn->expiry = expiry_for(live, thread);
    } else {
        live->turns.holder = thread;
        choose_host_cpu(live, thread);
        turn->grant = *granted;
        turn->has_blocked = false;
        turn->state = TURN_GRANTED;
        live->run.shared->turns.holder = thread->reader.source->serial;
    }
    doorbell_ring(&turn->sleeps);
}
