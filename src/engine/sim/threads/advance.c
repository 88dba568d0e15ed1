/* Times a thread's held spans: the blocks up to each mark, and then the mark. */
#include <stdlib.h>
#include <string.h>

#include "engine/sim/threads/state.h"

void held_span_free(held_span *held) {
    for (size_t i = 0; i < held->marks.count; i++)
        if (held->marks.items[i].kind == MARK_SPINS) free(held->marks.items[i].loop);
    free(held->marks.items);
    free(held->job.transfers.list.items);
    free(held);
}

static void drop_span(weave *self, woven_thread *thread) {
    held_span *held = thread->first;
    if (!(thread->first = held->next)) thread->last = NULL;
    thread->held_work -= held->work;
    self->held_work -= held->work;
    held_span_free(held);
}

static void await_history(weave *self, const held_span *held) {
    if (held->ticket) stage_queue_await(self->history, self->sent - held->ticket);
}

/* ---- Milestones ---- */

void advance_remind(weave *self, woven_thread *thread) {
    thread->awaited = (milestone){0};
    if (thread->state == THREAD_IS_BLOCKED || thread->state == THREAD_IS_ON_CORE)
        cores_set_due(self, thread, thread->clock);
}

static void pass_milestone(weave *self, woven_thread *thread) {
    cycle_t stored = thread->core ? core_stored_at(thread->core) + self->idle_cycles : 0;
    thread->milestone_times[++thread->milestones % KEPT_MILESTONES] =
        max_u64(thread->clock, stored);
    if (thread->milestones < thread->least_awaited) return;
    thread->least_awaited = UINT64_MAX;
    for (size_t i = 0; i < self->alive.count; i++) {
        woven_thread *other = self->alive.items[i];
        if (other->awaited.number == 0 || other->awaited.thread != thread->index) continue;
        if (other->awaited.number <= thread->milestones)
            advance_remind(self, other);
        else
            thread->least_awaited = min_u64(thread->least_awaited, other->awaited.number);
    }
}

/* Returns when it was reached. If it has not been, that is NEVER, and the thread will be reminded.
 */
static cycle_t await(weave *self, woven_thread *thread, milestone point) {
    if (weave_has_reached(self, point)) return weave_time_of(self, point);
    woven_thread *other = self->threads.items[point.thread];
    other->least_awaited = min_u64(other->least_awaited, point.number);
    thread->awaited = point;
    return NEVER;
}

/* ---- Waiting on a core ---- */

/* Spinning is the program's own time, so it is in the CPI stack. */
static void spin_until(weave *self, woven_thread *thread, cycle_t until, const uint32_t *block) {
    const engine_job *job = &thread->first->job;
    if (until <= thread->clock) return;
    if (block && job->is_counted) {
        tick_t ticks = ticks_of(until - thread->clock);
        job->thread->timed.ticks += ticks;
        if (job->section) job->section->ticks += ticks;
        if (job->thread->timed_path)
            job->thread->timed_path->events[PATH_CAUSES + TAKT_CAUSE_SERIALIZATION] += ticks;
        self->owner->plans.blocks[*block].core->causes[TAKT_CAUSE_SERIALIZATION] += ticks;
    }
    accounts_spend(self, thread, until, block ? TAKT_SPINNING : TAKT_BLOCKED);
}

static void count_rounds(weave *self, const engine_job *job, const spin_loop *loop,
                         uint64_t rounds) {
    plan_store *plans = &self->owner->plans;
    for (unsigned i = 0; job->is_counted && i < loop->block_count; i++) {
        const block_plan *plan = &plans->blocks[loop->blocks[i]];
        plans->executions[loop->blocks[i]] += rounds;
        job->thread->instructions += rounds * plan->instructions;
        job->thread->timed.uops += rounds * plan->core->uop_count;
        if (job->thread->timed_path)
            job->thread->timed_path->events[PATH_INSTRUCTIONS] += rounds * plan->instructions;
        if (plans->profiler) profiler_count_runs(plans->profiler, plan->core, rounds);
    }
}

/* Until the thread is due at the end of a wait, an earlier end may still turn up. */
static bool is_due_at(weave *self, woven_thread *thread, cycle_t end) {
    if (thread->due >= end) return true;
    cores_set_due(self, thread, end);
    return false;
}

/* These two return whether the wait is over. In the first, the program itself did not wait: only
 * the stream's order does. So a thread soon makes way if the one that it waits for has no core. */
static bool wait_for_milestone(weave *self, woven_thread *thread, const mark *waiting) {
    enum { PATIENCE = 500 };
    cycle_t reached = await(self, thread, waiting->other);
    if (reached == NEVER && self->queue.count > 0 &&
        self->threads.items[waiting->other.thread]->state != THREAD_IS_ON_CORE)
        thread->slice_end = min_u64(thread->slice_end, thread->clock + PATIENCE);
    cycle_t end = min_u64(reached, thread->slice_end);
    if (reached == NEVER && !is_due_at(self, thread, end)) return false;
    spin_until(self, thread, end, waiting->kind == MARK_AWAITS ? &waiting->block : NULL);
    cores_set_due(self, thread, thread->clock);
    if (thread->core && end > self->idle_cycles)
        core_hold_loads(thread->core, end - self->idle_cycles);
    return end == reached;
}

static bool spin(weave *self, woven_thread *thread, const mark *spinning) {
    spin_loop *loop = spinning->loop;
    bool is_open = spinning->other.number == 0;
    cycle_t released = !is_open             ? await(self, thread, spinning->other)
                       : self->is_finishing ? self->now
                                            : NEVER;
    cycle_t over = min_u64(released, thread->clock + cycle_from(loop->rounds * loop->round_ticks));
    cycle_t end = max_u64(min_u64(over, thread->slice_end), thread->clock);
    if (!is_due_at(self, thread, end)) return false;
    uint64_t rounds = min_u64(ticks_of(end - thread->clock) / loop->round_ticks, loop->rounds);
    loop->rounds -= rounds;
    spin_until(self, thread, end, &loop->blocks[0]);
    count_rounds(self, &thread->first->job, loop, rounds);
    cores_set_due(self, thread, thread->clock);
    if (end < over) return false;
    thread->open_spins -= is_open;
    thread->awaited = (milestone){0};
    return true;
}

/* ---- Blocking, waking and ending ---- */

static cycle_t deadline_of(const woven_thread *thread) {
    return thread->timeout == NEVER ? NEVER : thread->clock + thread->timeout;
}

static void end_thread(weave *self, woven_thread *thread) {
    await_history(self, thread->first);
    if (thread->state == THREAD_IS_ON_CORE) cores_release(self, thread);
    core_destroy(thread->first->job.core);
    thread->core = NULL;
    thread->state = THREAD_HAS_ENDED;
    thread->was_counted = thread->is_counted;
    accounts_set_counted(self, thread, false);
    cores_set_due(self, thread, NEVER);
    drop_span(self, thread);
    woven_thread **at = self->alive.items;
    while (*at != thread) at++;
    memmove(at, at + 1, (--self->alive.count - (at - self->alive.items)) * sizeof(woven_thread *));
}

/* A thread that has no word of its waking, as after a skip, goes on at once. */
static bool advance_blocked(weave *self, woven_thread *thread) {
    held_span *held = thread->first;
    if (!held) {
        if (deadline_of(thread) != NEVER && thread->due == deadline_of(thread)) return false;
        cores_set_due(self, thread, deadline_of(thread));
        return true;
    }
    const mark *woken =
        held->marks_done < held->marks.count ? &held->marks.items[held->marks_done] : NULL;
    cycle_t ready = self->now;
    if (woken && woken->before == held->blocks_done &&
        (woken->kind == MARK_WAKES || woken->kind == MARK_FOLLOWS)) {
        cycle_t reached = await(self, thread, woken->other);
        if (reached == NEVER) {
            cores_set_due(self, thread, NEVER);
            return true;
        }
        if (woken->other.number == 0) {
            reached = thread->timeout == NEVER ? 0 : deadline_of(thread);
        } else {
            const woven_thread *waker = self->threads.items[woken->other.thread];
            reached += woken->kind == MARK_WAKES ? self->machine->uncore.wake_latency : 0;
            if (!thread->has_run) thread->was_counted = waker->is_counted || waker->was_counted;
        }
        ready = max_u64(ready, reached);
        held->marks_done++;
    }
    thread->state = THREAD_IS_WAKING;
    cores_set_due(self, thread, max_u64(ready, thread->clock));
    return true;
}

static void advance_waking(weave *self, woven_thread *thread) {
    accounts_spend(self, thread, thread->due, thread->is_starved ? TAKT_WAITING : TAKT_BLOCKED);
    self->now = max_u64(self->now, thread->clock);
    if (!thread->has_run) accounts_set_counted(self, thread, thread->was_counted);
    thread->has_run = true;
    thread->is_starved = thread->was_counted = false;
    cores_request(self, thread);
}

static void take_mark(weave *self, woven_thread *thread, const mark *next) {
    bool is_done = true;
    switch (next->kind) {
    case MARK_MILESTONE: pass_milestone(self, thread); break;
    case MARK_SPINS: is_done = spin(self, thread, next); break;
    case MARK_YIELDS: cores_yield(self, thread); break;
    case MARK_ENDS: end_thread(self, thread); return;
    case MARK_BLOCKS:
        cores_release(self, thread);
        thread->state = THREAD_IS_BLOCKED;
        thread->timeout = next->timeout;
        if (thread->first->marks_done + 1 == thread->first->marks.count)
            return drop_span(self, thread);
        break;
    default: is_done = wait_for_milestone(self, thread, next);
    }
    thread->first->marks_done += is_done;
}

/* ---- Blocks ---- */

/* Code that is not timed still moves the clock, by a cycle an instruction. Otherwise a thread that
 * spins there would always be the lowest. */
static void begin_span(weave *self, woven_thread *thread, held_span *held) {
    engine_job *job = &held->job;
    held->has_begun = true;
    if (held->work) accounts_set_counted(self, thread, job->is_counted);
    if (held->skipped) accounts_spend(self, thread, thread->clock + held->skipped, TAKT_RUNNING);
    cores_set_due(self, thread, thread->clock);
    if (!job->core) return;
    await_history(self, held);
    if (!thread->core && !(core_move_to(thread->core = job->core, thread->core_number) &&
                           directory_join(&self->coherence, core_caches(job->core))))
        self->owner->has_failed = true;
    if (!self->owner->has_failed)
        held->rest = job_begin_timing(self->owner, job, (const core_block **)job->code);
}

static void pass_untimed_blocks(weave *self, woven_thread *thread, held_span *held, uint32_t end) {
    cycle_t cycles = 0;
    for (; held->blocks_done < end; held->blocks_done++)
        cycles += max_u64(held->job.plans[held->job.ids[held->blocks_done]].instructions, 1);
    accounts_spend(self, thread, thread->clock + cycles, TAKT_RUNNING);
}

/* Cores that fight for a line keep closer together, as their order then decides the result. */
static void time_blocks(weave *self, woven_thread *thread, held_span *held, uint32_t end,
                        cycle_t next_due) {
    enum { LEAD_IN_A_FIGHT = 16 };
    engine_job *job = &held->job;
    private_caches *caches = core_caches(job->core);
    cycle_t clock = thread->clock - self->idle_cycles;
    cycle_t lead = min_u64(clock < caches->contended_until ? LEAD_IN_A_FIGHT : NEVER,
                           self->machine->uncore.quantum);
    cycle_t until = min_u64(thread->slice_end, min_u64(next_due, thread->slice_end) + lead);
    core_wait_until(job->core, clock);
    timed_stretch stretch = {job, thread->index, held->blocks_done, 0,
                             held->rest.access_events - job->access_events};
    held->rest.count = end - held->blocks_done;
    job_continue_timing(self->owner, job, &held->rest,
                        ticks_of(max_u64(until - self->idle_cycles, clock + 1)));
    held->blocks_done = stretch.end_block = end - held->rest.count;
    if (caches->coherence_miss_count && job->is_counted &&
        !contention_note(&self->contended, self->owner->plans.code, &stretch, caches))
        self->owner->has_failed = true;
    caches->coherence_miss_count = 0;
    accounts_spend(self, thread, cycle_of(core_retired_at(job->core)) + self->idle_cycles,
                   held->mostly_pauses ? TAKT_SPINNING : TAKT_RUNNING);
}

static bool advance_on_core(weave *self, woven_thread *thread, cycle_t next_due) {
    self->now = max_u64(self->now, thread->clock);
    if (thread->clock >= thread->slice_end ||
        !core_set_has(&thread->affinity, thread->core_number)) {
        cores_yield(self, thread);
        return true;
    }
    held_span *held = thread->first;
    if (!held) return false;
    bool has_mark = held->marks_done < held->marks.count;
    uint32_t end = has_mark ? held->marks.items[held->marks_done].before : held->job.block_count;
    if (!held->has_begun) {
        begin_span(self, thread, held);
    } else if (held->blocks_done < end) {
        if (held->job.is_timed)
            time_blocks(self, thread, held, end, next_due);
        else
            pass_untimed_blocks(self, thread, held, end);
        cores_set_due(self, thread, thread->clock);
    } else if (has_mark) {
        take_mark(self, thread, &held->marks.items[held->marks_done]);
    } else {
        drop_span(self, thread);
    }
    return true;
}

bool advance_thread(weave *self, woven_thread *thread, cycle_t next_due) {
    if (thread->state == THREAD_IS_ON_CORE) return advance_on_core(self, thread, next_due);
    if (thread->state == THREAD_IS_BLOCKED) return advance_blocked(self, thread);
    advance_waking(self, thread);
    return true;
}
