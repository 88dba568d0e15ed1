#include <math.h>
#include <stdlib.h>
#include <sys/syscall.h>

#include "engine/sim/threads/state.h"

/* In blocks. History runs ahead on another host thread, and needs some work in hand for that. */
enum {
    SMALL_SPAN = 256,
    LEAD = 6000,               /* that a thread which meets no other may run ahead of its timing */
    WORK_DURING_A_TURN = 2000, /* that is timed while the program runs */
    TRACE_LEAD = 32768,
    MOST_HELD = 1 << 21
};

enum {
    CALM_ATOMICS_FOR_ONE_MORE = 64,
    MOST_ALLOWED = 1 << 14,
    SCATTERED_ATOMICS = 256,
    FEWEST_PAUSES = 32
};

static void run_branches(void *context, size_t index) {
    weave *self = context;
    job_run_branches(self->owner, &self->in_history[index]->job);
}

static void run_caches(void *context, size_t index) {
    weave *self = context;
    job_run_caches(self->owner, &self->in_history[index]->job);
}

/* ---- Threads ---- */

static cycle_t *process_cycles_for(weave *self, woven_thread *thread) {
    for (size_t i = 0; i < self->alive.count; i++) {
        const woven_thread *other = self->alive.items[i];
        if (other->simulated->identity.pid != thread->simulated->identity.pid) continue;
        thread->process = other->process;
        return other->process_cycles;
    }
    return arena_array(&self->storage, cycle_t, 1);
}

static woven_thread *find_thread(weave *self, simulated_thread *simulated) {
    uint32_t index = simulated->identity.index;
    if (!array_reserve(&self->threads, (size_t)index + 1)) return NULL;
    if (self->threads.items[index]) return self->threads.items[index];
    woven_thread *thread = arena_array(&self->storage, woven_thread, 1);
    if (!thread) return NULL;
    *thread = (woven_thread){.simulated = simulated,
                             .index = index,
                             .process = index,
                             .affinity = core_set_of_first(self->machine->uncore.cores),
                             .core_number = NO_CORE,
                             .clock = self->now,
                             .timeout = NEVER,
                             .due = NEVER,
                             .least_awaited = UINT64_MAX};
    if (!(thread->process_cycles = process_cycles_for(self, thread)) ||
        !array_reserve(&self->heap, self->alive.count + 2) ||
        !array_reserve(&self->queue, self->alive.count + 1) || !array_push(&self->alive, thread))
        return NULL;
    return self->threads.items[index] = thread;
}

static bool take_over(weave *self, simulated_thread *simulated) {
    woven_thread *thread = find_thread(self, simulated);
    if (!thread) return false;
    thread->has_run = true;
    if (!(thread->core = simulated->core)) {
        cores_request(self, thread);
        return true;
    }
    cycle_t clock = cycle_of(core_retired_at(thread->core));
    accounts_spend(self, thread, clock - min_u64(cycle_of(simulated->timed.ticks), clock),
                   TAKT_RUNNING);
    accounts_set_counted(self, thread, simulated->instructions > 0);
    accounts_spend(self, thread, clock, TAKT_RUNNING);
    self->now = self->latest = clock;
    cores_request(self, thread);
    return directory_join(&self->coherence, core_caches(thread->core));
}

weave *weave_create(engine *owner) {
    static stage_function *const stages[QUEUE_STAGES] = {run_branches, run_caches};
    weave *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->owner = owner;
    self->machine = owner->plans.machine;
    simulated_thread *first = owner->threads.items[0];
    if ((self->scanner = scanner_create()) &&
        (self->history =
             stage_queue_create(HISTORY_SPANS, stages, owner->options.worker_threads, self)) &&
        (!first || take_over(self, first)))
        return self;
    weave_stop(self);
    weave_destroy(self);
    return NULL;
}

void weave_stop(weave *self) {
    if (!self) return;
    stage_queue_destroy(self->history);
    for (size_t i = 0; i < self->alive.count; i++)
        for (held_span *held = self->alive.items[i]->first, *next; held; held = next) {
            next = held->next;
            if (held->job.ends_thread) core_destroy(held->job.core);
            held_span_free(held);
        }
}

void weave_destroy(weave *self) {
    if (!self) return;
    scanner_destroy(self->scanner);
    directory_free(&self->coherence);
    contention_free(&self->contended);
    free(self->activities.rows.items);
    free(self->threads.items);
    free(self->alive.items);
    free(self->heap.items);
    free(self->queue.items);
    arena_free(&self->storage);
    free(self);
}

/* ---- Holding spans ---- */

static held_span *create_span(const engine *owner, size_t blocks, size_t accesses) {
    held_span *held = malloc(sizeof *held + job_room_for(owner, blocks, accesses));
    if (!held) return NULL;
    *held = (held_span){0};
    job_lay_out(owner, &held->job, held + 1, blocks, accesses);
    return held;
}

static void hold(weave *self, woven_thread *thread, held_span *held) {
    bool was_empty = !thread->first;
    *(was_empty ? &thread->first : &thread->last->next) = held;
    thread->last = held;
    thread->held_work += held->work;
    self->held_work += held->work;
    if (was_empty && thread->state == THREAD_IS_BLOCKED) advance_remind(self, thread);
    if (thread->is_starved) cores_set_due(self, thread, max_u64(thread->clock, self->now));
}

static bool add_mark(held_span *held, mark made) {
    made.before = held->job.block_count;
    return array_push(&held->marks, made);
}

static bool add_milestone(woven_thread *thread, held_span *held) {
    thread->milestones_fed++;
    thread->ends_in_milestone = true;
    return add_mark(held, (mark){.kind = MARK_MILESTONE});
}

/* The point that the waker has been fed up to; none if there is no such thread. */
static bool find_wakers_end(weave *self, const woven_thread *woken, uint32_t index,
                            milestone *point) {
    woven_thread *waker = index < self->threads.capacity ? self->threads.items[index] : NULL;
    *point = (milestone){0};
    if (!waker) return true;
    /* What the outside world wakes comes after the last thread that ran, which may be itself. */
    if (!waker->ends_in_milestone && waker != woken) {
        held_span *held = waker->last ? waker->last : create_span(self->owner, 0, 0);
        if (held && !waker->last) hold(self, waker, held);
        if (!held || !add_milestone(waker, held)) return false;
    }
    *point = (milestone){index, waker->milestones_fed};
    return true;
}

static bool add_sync(weave *self, woven_thread *thread, held_span *held, const stream_sync *sync) {
    const double longest = 0x1p56; /* months; any longer timeout is for ever */
    milestone point;
    switch (sync->kind) {
    case SYNC_BINDS: cores_bind(self, thread, &sync->cores); return true;
    case SYNC_CLEARS: scan_release(self, thread, sync->address); return add_milestone(thread, held);
    case SYNC_BLOCKS: {
        double cycles = ceil((double)sync->nanoseconds * self->machine->core.ghz);
        return add_milestone(thread, held) &&
               add_mark(held,
                        (mark){MARK_BLOCKS, .timeout = cycles < longest ? (cycle_t)cycles : NEVER});
    }
    default:
        if (!find_wakers_end(self, thread, sync->waker, &point)) return false;
        if (point.number && point.thread != thread->index) scan_end_spins(self, thread, 0, point);
        thread->ends_in_milestone = false;
        return add_mark(
            held, (mark){sync->kind == SYNC_WAKES ? MARK_WAKES : MARK_FOLLOWS, .other = point});
    }
}

static void send_to_history(weave *self, held_span *held) {
    if (held->job.block_count < SMALL_SPAN && stage_queue_is_idle(self->history)) {
        job_run_branches(self->owner, &held->job);
        job_run_caches(self->owner, &held->job);
        return;
    }
    self->in_history[stage_queue_claim(self->history)] = held;
    held->ticket = ++self->sent;
    stage_queue_send(self->history);
}

/* While any thread is in the region, the others are timed too, as it may wait for them. */
static span_mode mode_for(weave *self, woven_thread *thread, const stream_span *span) {
    bool is_in_region = span->block_count ? span->mode >= SPAN_UNCOUNTED : thread->is_in_region;
    self->threads_in_region += (is_in_region && !span->thread_ends) - thread->is_in_region;
    thread->is_in_region = is_in_region && !span->thread_ends;
    return span->mode < SPAN_UNCOUNTED && self->threads_in_region ? SPAN_UNCOUNTED : span->mode;
}

static bool fill_span(weave *self, woven_thread *thread, stream_span span, size_t accesses,
                      held_span *held) {
    span.mode = mode_for(self, thread, &span);
    held->skipped = span.skipped;
    held->work = span.block_count + min_u64(span.skipped, LEAD);
    if (held->work) thread->ends_in_milestone = false;
    if (!scan_span(self, thread, &span, accesses, held)) return false;
    simulated_thread *simulated = thread->simulated;
    if (held->work || call_maps_memory(span.call) || (span.thread_ends && simulated->core)) {
        if (!engine_ensure_core(self->owner, simulated) ||
            !job_start(self->owner, &held->job, simulated, &span))
            return false;
        send_to_history(self, held);
    }
    thread->is_fed_whole = span.thread_ends;
    return (!span.call || span.call->number != SYS_sched_yield ||
            add_mark(held, (mark){.kind = MARK_YIELDS})) &&
           (!span.sync || add_sync(self, thread, held, span.sync)) &&
           (!span.thread_ends ||
            (add_milestone(thread, held) && add_mark(held, (mark){.kind = MARK_ENDS})));
}

static bool hold_span(weave *self, woven_thread *thread, const stream_span *span) {
    size_t accesses = scan_count_accesses(self, span);
    held_span *held =
        accesses == SIZE_MAX ? NULL : create_span(self->owner, span->block_count, accesses);
    if (!held) return false;
    bool ok = fill_span(self, thread, *span, accesses, held);
    if (held->work || held->job.core || held->marks.count)
        hold(self, thread, held);
    else
        held_span_free(held);
    return ok;
}

/* ---- Granting turns ---- */

static uint64_t nanoseconds_of(const weave *self, cycle_t cycles) {
    return (uint64_t)((double)cycles / self->machine->core.ghz);
}

/* Atomics that keep to one thread, such as those of its own allocator, need no order. So the longer
 * a thread has met no other, the more of them it may run ahead of its time. */
static uint64_t early_atomics(const woven_thread *thread) {
    uint64_t calm = min_u64(thread->calm_atomics / CALM_ATOMICS_FOR_ONE_MORE, MOST_ALLOWED);
    return max_u64(calm, thread->scatter >= SCATTERED ? SCATTERED_ATOMICS : 0);
}

static void grant(weave *self, woven_thread *thread, bool is_due) {
    uint64_t atomics = early_atomics(thread) + (is_due && thread->last_ending == TURN_MET_ATOMIC);
    thread->pauses_allowed = thread->last_ending == TURN_MET_PAUSE
                                 ? min_u64(4UL * thread->pauses_allowed, MOST_ALLOWED)
                                 : FEWEST_PAUSES;
    turn_grant turn = {thread->index,
                       thread->core_number,
                       thread->state == THREAD_IS_BLOCKED,
                       {(int32_t)atomics, (int32_t)thread->pauses_allowed},
                       thread->clock,
                       nanoseconds_of(self, thread->clock),
                       nanoseconds_of(self, thread->cpu_cycles),
                       nanoseconds_of(self, *thread->process_cycles)};
    thread->last_ending = TURN_MET_CALL;
    thread->has_spun = self->awaits_grant = false;
    stream *source = self->owner->options.source;
    source->grant(source, &turn);
}

static bool may_run_ahead(const woven_thread *thread) {
    return thread->state == THREAD_IS_ON_CORE && thread->held_work < LEAD && !thread->has_spun &&
           (thread->last_ending == TURN_WAS_USED_UP ||
            (thread->last_ending == TURN_MET_ATOMIC && early_atomics(thread) > 0));
}

static void note_hunger(weave *self, woven_thread *thread) {
    if (thread->is_hungry || !may_run_ahead(thread)) return;
    thread->is_hungry = true;
    thread->next_hungry = NULL;
    *(self->first_hungry ? &self->last_hungry->next_hungry : &self->first_hungry) = thread;
    self->last_hungry = thread;
}

static void grant_ahead(weave *self) {
    while (self->awaits_grant && self->first_hungry) {
        woven_thread *thread = self->first_hungry;
        self->first_hungry = thread->next_hungry;
        thread->is_hungry = false;
        if (may_run_ahead(thread)) grant(self, thread, false);
    }
}

/* ---- Timing ---- */

/* Returns once a turn is granted, and some work has been timed beside it; or with none granted, if
 * every thread is blocked. What happens here depends on the stream alone, and not on the host. */
static void time_live_threads(weave *self) {
    uint64_t held_at_grant = self->held_work;
    cycle_t next_due;
    grant_ahead(self);
    for (woven_thread *thread;
         !self->owner->has_failed && (thread = cores_first_due(self, &next_due));) {
        uint64_t held = self->held_work;
        if (!advance_thread(self, thread, next_due)) {
            if (self->awaits_grant) grant(self, thread, true);
            return;
        }
        if (self->held_work == held) continue;
        note_hunger(self, thread);
        if (self->awaits_grant) {
            held_at_grant = self->held_work;
            grant_ahead(self);
        } else if (held_at_grant - self->held_work >= WORK_DURING_A_TURN) {
            return;
        }
    }
}

/* A trace may have a thread's next work only much later, or not at all. */
static void set_aside(weave *self, woven_thread *thread) {
    if (thread->state == THREAD_IS_ON_CORE) {
        cores_release(self, thread);
        thread->state = THREAD_IS_WAKING;
        thread->is_starved = true;
    }
    cores_set_due(self, thread, NEVER);
}

static void time_recorded_threads(weave *self) {
    cycle_t next_due;
    for (woven_thread *thread; !self->owner->has_failed &&
                               (self->is_finishing || self->held_work > TRACE_LEAD) &&
                               (thread = cores_first_due(self, &next_due));) {
        if (advance_thread(self, thread, next_due)) continue;
        if (!self->is_finishing && self->held_work < MOST_HELD) return;
        set_aside(self, thread);
    }
}

bool weave_feed(weave *self, simulated_thread *simulated, const stream_span *span) {
    woven_thread *thread = find_thread(self, simulated);
    if (!thread) return false;
    /* Only a damaged trace has more of a thread after its end. */
    if (!thread->is_fed_whole && !hold_span(self, thread, span)) return false;
    double started = stage_timer_start(self->owner);
    if (span->turn) {
        thread->last_ending = span->turn;
        self->awaits_grant = true;
        note_hunger(self, thread);
        time_live_threads(self);
    } else if (!self->owner->options.source->grant) {
        time_recorded_threads(self);
    }
    stage_timer_stop(self->owner, TAKT_STAGE_TIMING, started);
    return true;
}

void weave_finish(weave *self) {
    self->is_finishing = true;
    for (size_t i = 0; i < self->alive.count; i++) advance_remind(self, self->alive.items[i]);
    time_recorded_threads(self);
    stage_queue_drain(self->history);
    cycle_t end = self->counted_until;
    for (size_t i = 0; i < self->alive.count; i++)
        if (self->alive.items[i]->is_counted) end = max_u64(end, self->alive.items[i]->clock);
    for (size_t i = 0; i < self->alive.count; i++) {
        woven_thread *thread = self->alive.items[i];
        if (thread->state == THREAD_IS_BLOCKED) accounts_spend(self, thread, end, TAKT_BLOCKED);
        accounts_set_counted(self, thread, false);
    }
}

void weave_restart_counts(weave *self) {
    stage_queue_drain(self->history);
    for (size_t i = 0; i < self->threads.capacity; i++) {
        woven_thread *thread = self->threads.items[i];
        if (!thread) continue;
        for (held_span *held = thread->first; held; held = held->next)
            held->job.is_counted = held->rest.is_counted = false;
        if (thread->core && core_caches(thread->core)->port)
            core_count_memory_in(thread->core, NULL);
        thread->is_counted = thread->was_counted = false;
        memset(thread->activities, 0, sizeof thread->activities);
    }
    self->counted_threads = self->elapsed = self->counted_until = 0;
    free(self->activities.rows.items);
    self->activities = (timeline){0};
    contention_free(&self->contended);
}

void weave_keep_paths(const weave *self) {
    for (size_t i = 0; i < self->alive.count; i++)
        for (const held_span *held = self->alive.items[i]->first; held; held = held->next)
            for (size_t k = 0; k < held->job.block_count; k++) held->job.paths[k]->is_kept = true;
}
