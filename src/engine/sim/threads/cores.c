/* The kernel's scheduler, as far as takt models it: one queue for all cores, served in order. */
#include <string.h>

#include "engine/sim/threads/state.h"

/* ---- A heap of the threads that are due. Its places count from 1; room is kept for all. ---- */

static bool is_before(const woven_thread *a, const woven_thread *b) {
    return a->due != b->due ? a->due < b->due : a->index < b->index;
}

static void put(weave *self, woven_thread *thread, size_t place) {
    self->heap.items[thread->heap_place = place] = thread;
}

static void sift(weave *self, woven_thread *thread, size_t place) {
    woven_thread **heap = self->heap.items;
    for (; place > 1 && is_before(thread, heap[place / 2]); place /= 2)
        put(self, heap[place / 2], place);
    for (size_t child; (child = 2 * place) <= self->heap.count; place = child) {
        child += child < self->heap.count && is_before(heap[child + 1], heap[child]);
        if (!is_before(heap[child], thread)) break;
        put(self, heap[child], place);
    }
    put(self, thread, place);
}

void cores_set_due(weave *self, woven_thread *thread, cycle_t due) {
    size_t place = thread->heap_place;
    thread->due = due;
    if (due != NEVER) {
        sift(self, thread, place ? place : ++self->heap.count);
    } else if (place) {
        woven_thread *last = self->heap.items[self->heap.count--];
        if (last != thread) sift(self, last, place);
        thread->heap_place = 0;
    }
}

woven_thread *cores_first_due(const weave *self, cycle_t *next) {
    *next = NEVER;
    for (size_t place = 2; place <= 3 && place <= self->heap.count; place++)
        *next = min_u64(*next, self->heap.items[place]->due);
    return self->heap.count ? self->heap.items[1] : NULL;
}

/* ---- Cores ---- */

static void occupy(weave *self, woven_thread *thread, unsigned number) {
    accounts_spend(self, thread, self->cores[number].free_at, TAKT_WAITING);
    self->cores[number].thread = thread;
    self->busy_cores++;
    thread->state = THREAD_IS_ON_CORE;
    thread->core_number = number;
    thread->slice_end = thread->clock + self->machine->uncore.time_slice;
    if (thread->core && !core_move_to(thread->core, number)) self->owner->has_failed = true;
    cores_set_due(self, thread, thread->clock);
}

/* Its last core, or else the one that has been free for longest. */
static unsigned choose_core(const weave *self, const woven_thread *thread) {
    unsigned best = NO_CORE;
    for (unsigned i = 0; i < self->machine->uncore.cores; i++) {
        if (self->cores[i].thread || !core_set_has(&thread->affinity, i)) continue;
        if (i == thread->core_number) return i;
        if (best == NO_CORE || self->cores[i].free_at < self->cores[best].free_at) best = i;
    }
    return best;
}

void cores_request(weave *self, woven_thread *thread) {
    const cycle_t longest_gap = 1 << 20;
    if (self->busy_cores == 0 && thread->clock > self->latest + longest_gap)
        self->idle_cycles += thread->clock - self->latest - longest_gap;
    self->latest = max_u64(self->latest, thread->clock);
    unsigned number = choose_core(self, thread);
    if (number != NO_CORE) {
        occupy(self, thread, number);
        return;
    }
    thread->state = THREAD_IS_QUEUED;
    self->queue.items[self->queue.count++] = thread;
    cores_set_due(self, thread, NEVER);
}

static size_t first_queued_for(const weave *self, unsigned number) {
    size_t place = 0;
    while (place < self->queue.count && !core_set_has(&self->queue.items[place]->affinity, number))
        place++;
    return place;
}

static woven_thread *dequeue(weave *self, size_t place) {
    woven_thread **at = self->queue.items + place, *thread = *at;
    memmove(at, at + 1, (--self->queue.count - place) * sizeof(woven_thread *));
    return thread;
}

void cores_release(weave *self, woven_thread *thread) {
    unsigned number = thread->core_number;
    self->cores[number] = (core_slot){NULL, thread->clock};
    self->busy_cores--;
    self->latest = max_u64(self->latest, thread->clock);
    size_t place = first_queued_for(self, number);
    if (place < self->queue.count) occupy(self, dequeue(self, place), number);
}

void cores_yield(weave *self, woven_thread *thread) {
    thread->slice_end = thread->clock + self->machine->uncore.time_slice;
    if (core_set_has(&thread->affinity, thread->core_number) &&
        first_queued_for(self, thread->core_number) == self->queue.count)
        return;
    cores_release(self, thread);
    cores_request(self, thread);
}

/* A trace may come from a machine with more cores. Those that this one lacks wrap round. */
void cores_bind(weave *self, woven_thread *thread, const core_set *affinity) {
    unsigned cores = self->machine->uncore.cores;
    core_set allowed = {0};
    for (unsigned i = 0; i < MAX_CORES; i++)
        allowed.words[i % cores / 64] |= (uint64_t)core_set_has(affinity, i) << i % cores % 64;
    bool is_empty = memcmp(&allowed, &(core_set){0}, sizeof allowed) == 0;
    thread->affinity = is_empty ? core_set_of_first(cores) : allowed;
    if (thread->state != THREAD_IS_QUEUED || choose_core(self, thread) == NO_CORE) return;
    size_t place = 0;
    while (self->queue.items[place] != thread) place++;
    accounts_spend(self, thread, self->now, TAKT_WAITING);
    cores_request(self, dequeue(self, place));
}
