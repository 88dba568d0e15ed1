#include "recorder.h"

#include <string.h>

#include "sampling.h"
#include "skipping.h"
#include "turns.h"

/* Translated code moves only the cache's cursor. This brings the ring's up to it. */
static void catch_up(thread *self) {
    ring *own = self->writer.ring;
    uint64_t cursor = own->cursor;
    const uint64_t *from = ring_word_at(own, cursor);
    if (self->task == TASK_SAMPLE) sampling_count_runs(self, from, self->cache.cursor);
    atomic_store_explicit(&own->cursor, cursor + (self->cache.cursor - from), memory_order_release);
}

static void hand_over(thread *self) {
    if (self->mode != MODE_TRACE) return;
    ring *own = self->writer.ring;
    uint64_t cursor = own->cursor;
    self->cache.cursor = ring_word_at(own, cursor);
    self->cache.budgets[TRACE_BUDGET] = own->stride_end - min_u64(cursor, own->stride_end);
}

void recorder_settle(thread *self) {
    if (self->task == TASK_SKIP)
        skipping_report(self);
    else if (self->mode == MODE_TRACE)
        catch_up(self);
    else
        sampling_count_gap(self, true);
}

static void end_skip(thread *self) {
    shared_sampling *sampling = &process.shared->sampling;
    process.shared->skip.is_over = true;
    skipping_return_share(self);
    self->writer.ring->is_counting = false;
    self->task = sampling->plan.length ? TASK_SAMPLE : TASK_TRACE;
    self->mode = MODE_TRACE;
    if (self->task == TASK_SAMPLE) sampling_start(self);
}

/* Chooses the mode of a thread that is not skipping. Its count must be up to date. */
static void go_on(thread *self) {
    if (self->task == TASK_SAMPLE && process.shared->sampling.is_over) {
        if (self->mode != MODE_TRACE) sampling_count_gap(self, true);
        self->task = TASK_TRACE;
        self->mode = MODE_TRACE;
    }
    if (self->task == TASK_SAMPLE) sampling_go_on(self);
    hand_over(self);
}

void recorder_meet_marker(thread *self) {
    if (self->task == TASK_TRACE || process.shared->tracer.ignores_markers) return;
    process.shared->sampling.is_over = true;
    recorder_settle(self);
    if (self->task == TASK_SKIP) end_skip(self);
    go_on(self);
}

void recorder_refill(thread *self, const translation *block) {
    if (self->task == TASK_SKIP) {
        if (skipping_refill(self, block->budget)) return;
        end_skip(self);
    } else if (self->mode == MODE_TRACE) {
        catch_up(self);
        ring_writer_start_stride(&self->writer);
    } else {
        sampling_count_gap(self, false);
    }
    go_on(self);
}

void recorder_pause(thread *self) {
    recorder_settle(self);
    if (self->task == TASK_SKIP) self->writer.ring->is_counting = false;
    ring_writer_publish(&self->writer);
}

/* takt waits for every thread that is counting before it reads the skip's final count. The flag is
 * set before the look at `is_over`, so either takt sees the one or this thread sees the other. */
void recorder_resume(thread *self) {
    if (self->task == TASK_SKIP) {
        self->writer.ring->is_counting = true;
        if (!process.shared->skip.is_over) return;
        end_skip(self);
    }
    go_on(self);
}

void recorder_start(thread *self) {
    ring_writer_start(&self->writer, process.shared, process.name);
    turns_join(self);
    cache_clear_budgets(&self->cache);
    self->task = TASK_SKIP;
    self->mode = MODE_COUNT;
    recorder_resume(self);
}

void recorder_return_share(thread *self) {
    if (self->task == TASK_SKIP) skipping_return_share(self);
}

void recorder_end(thread *self) {
    recorder_return_share(self);
    recorder_pause(self);
    ring_writer_end(&self->writer);
}

void recorder_end_by_signal(thread *self, int number) {
    ring *own = self->writer.ring;
    own->fatal_signal = number;
    own->fatal_address = self->cache.guest.pc;
    for (size_t i = 0; number == SIGILL && i < sizeof own->fatal_code; i++)
        guest_read(&own->fatal_code[i], own->fatal_address + i, 1);
    recorder_end(self);
}

void recorder_add_call(thread *self, system_call call) {
    if (self->mode != MODE_TRACE) return;
    ring_writer_add_call(&self->writer, &call);
    hand_over(self);
}

void recorder_add_marker(thread *self, marker_kind kind, const char *name) {
    recorder_meet_marker(self);
    if (self->mode != MODE_TRACE) return;
    catch_up(self);
    if (!name) name = "";
    ring_writer_add(&self->writer, RECORD_MARKER, kind, name, strnlen(name, MARKER_NAME_SIZE - 1));
    hand_over(self);
}

void recorder_define(thread *self, const translation *block, const mapping *source) {
    uint64_t file_offset = source->path ? source->file_offset + block->address - source->start : 0;
    catch_up(self);
    ring_writer_define(&self->writer, block - self->cache.translations,
                       source->path ? source->path : "", block->address, file_offset,
                       self->scanned.bytes, block->size);
    hand_over(self);
}

void recorder_cut(thread *self, const translation *block, unsigned completed) {
    if (block->mode == MODE_TRACE) {
        uint64_t *header = self->cache.cursor - translation_cost(block);
        *header = run_word_cut(*header, completed);
        return;
    }
    self->cache.budgets[block->budget] += block->length - completed;
    if (block->mode == MODE_WATCH) self->cache.cursor -= block->words;
}
