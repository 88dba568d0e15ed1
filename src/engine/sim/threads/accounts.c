/* Where the threads' time goes. Time elapses while any thread's last span was a counted one. */
#include "engine/sim/results.h"
#include "engine/sim/threads/state.h"

void accounts_spend(weave *self, woven_thread *thread, cycle_t until, takt_activity activity) {
    if (until <= thread->clock) return;
    cycle_t from = thread->clock, since = self->counted_since;
    thread->clock = until;
    if (activity <= TAKT_SPINNING) {
        thread->cpu_cycles += until - from;
        *thread->process_cycles += until - from;
    }
    if (!thread->is_counted) return;
    thread->activities[activity] += until - from;
    if (!timeline_add(&self->activities, thread->index,
                      self->elapsed + max_u64(from, since) - since,
                      self->elapsed + max_u64(until, since) - since, activity))
        self->owner->has_failed = true;
}

void accounts_set_counted(weave *self, woven_thread *thread, bool is_counted) {
    if (thread->is_counted == is_counted) return;
    thread->is_counted = is_counted;
    cycle_t latest = max_u64(self->counted_until, thread->clock);
    if (is_counted) {
        if (self->counted_threads++ == 0) self->counted_since = self->counted_until = latest;
        return;
    }
    self->counted_until = latest;
    if (--self->counted_threads == 0) self->elapsed += latest - self->counted_since;
}

static const takt_timeline_step *report_row(const timeline *all, uint32_t thread,
                                            takt_results *results) {
    if (thread >= all->rows.capacity || thread >= TIMELINE_THREADS) return NULL;
    takt_timeline_step *steps = results_allocate(results, results->timeline_steps * sizeof *steps);
    for (size_t i = 0; steps && i < results->timeline_steps; i++)
        for (takt_activity each = 0; each < TAKT_ACTIVITY_COUNT; each++)
            steps[i].shares[each] = (float)all->rows.items[thread].cycles[i][each] /
                                    (float)((cycle_t)1 << all->step_shift);
    return steps;
}

bool weave_report(const weave *self, takt_results *results) {
    cycle_t step = (cycle_t)1 << self->activities.step_shift;
    results->elapsed_seconds = (double)self->elapsed / (results->ghz * 1e9);
    results->timeline_steps = min_u64(divide_up(self->elapsed, step), TIMELINE_STEPS);
    results->timeline_step_seconds = (double)step / (results->ghz * 1e9);
    for (size_t i = 0; i < self->threads.capacity; i++) {
        const woven_thread *thread = self->threads.items[i];
        takt_thread_results *own = thread ? results_thread(results, i) : NULL;
        if (!own) continue;
        for (takt_activity each = TAKT_SPINNING; each < TAKT_ACTIVITY_COUNT; each++)
            own->activities[each] = thread->activities[each];
        own->timeline = report_row(&self->activities, i, results);
    }
    return contention_report(&self->contended, self->owner->plans.code, results);
}
