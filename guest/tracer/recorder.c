#include "recorder.h"

/* A thread takes this much of the skip at a time, and never more than 1/64 of what is left. */
enum { LARGEST_SHARE = 1 << 18, SMALLEST_SHARE = 4 * MAX_SCANNED_INSTRUCTIONS, SHARE_DIVISOR = 64 };

/* Translated code moves only the cache's cursor. This brings the ring's up to it. */
static void catch_up(thread *self) {
    ring *own = self->writer.ring;
    uint64_t cursor = own->cursor;
    cursor += self->cache.cursor - &own->words[cursor % RING_WORDS];
    atomic_store_explicit(&own->cursor, cursor, memory_order_release);
}

static void hand_over(thread *self) {
    ring *own = self->writer.ring;
    uint64_t cursor = own->cursor;
    self->cache.cursor = &own->words[cursor % RING_WORDS];
    self->cache.budgets[TRACE_BUDGET] = own->stride_end - min_u64(cursor, own->stride_end);
}

static void report_count(thread *self) {
    uint64_t unused = 0;
    for (size_t i = 0; i < COUNT_BUDGETS; i++) unused += self->cache.budgets[i] & BUDGET_MASK;
    process.shared->skip.counted += self->granted - unused;
    self->granted = unused;
}

static void clear_share(thread *self) {
    for (size_t i = 0; i < COUNT_BUDGETS; i++) self->cache.budgets[i] = 0;
    self->granted = 0;
}

void recorder_return_share(thread *self) {
    report_count(self);
    process.shared->skip.left += self->granted;
    clear_share(self);
}

void recorder_end_skip(thread *self) {
    process.shared->skip.is_over = true;
    recorder_return_share(self);
    self->writer.ring->is_counting = false;
    self->mode = MODE_TRACE;
}

/* 0 if too little is left. */
static uint32_t take_share(shared_skip *skip) {
    uint64_t left = skip->left, share;
    do share = min_u64(LARGEST_SHARE, left / SHARE_DIVISOR);
    while (share >= SMALLEST_SHARE &&
           !atomic_compare_exchange_weak(&skip->left, &left, left - share));
    return share >= SMALLEST_SHARE ? share : 0;
}

static void refill_count(thread *self, unsigned budget) {
    shared_skip *skip = &process.shared->skip;
    report_count(self);
    uint32_t share = skip->is_over ? 0 : take_share(skip);
    if (share == 0 && !skip->is_over) {
        recorder_return_share(self);
        share = take_share(skip);
    }
    if (share == 0) return recorder_end_skip(self);
    self->cache.budgets[budget] += share;
    self->granted += share;
}

void recorder_refill(thread *self, const translation *block) {
    if (block->mode == MODE_COUNT) return refill_count(self, block->budget);
    catch_up(self);
    ring_writer_start_stride(&self->writer);
    hand_over(self);
}

void recorder_pause(thread *self) {
    if (self->mode == MODE_COUNT) {
        report_count(self);
        self->writer.ring->is_counting = false;
    } else {
        catch_up(self);
        ring_writer_publish(&self->writer);
    }
}

/* takt waits for every thread that is counting before it reads the skip's final count. The flag is
 * set before the look at `is_over`, so either takt sees the one or this thread sees the other. */
void recorder_resume(thread *self) {
    if (self->mode != MODE_COUNT) return;
    self->writer.ring->is_counting = true;
    if (process.shared->skip.is_over) recorder_end_skip(self);
}

void recorder_start(thread *self) {
    ring_writer_start(&self->writer, process.shared, process.name);
    clear_share(self);
    hand_over(self);
    self->mode = MODE_COUNT;
    recorder_resume(self);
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

void recorder_define(thread *self, const translation *block, const mapping *source) {
    uint64_t file_offset = source->path ? source->file_offset + block->address - source->start : 0;
    catch_up(self);
    ring_writer_define(&self->writer, block - self->cache.translations,
                       source->path ? source->path : "", block->address, file_offset,
                       self->scanned.bytes, block->size);
    hand_over(self);
}

void recorder_cut(thread *self, const translation *block, unsigned completed) {
    if (block->mode == MODE_COUNT) {
        self->cache.budgets[block->budget] += block->length - completed;
    } else {
        uint64_t *header = self->cache.cursor - translation_cost(block);
        *header = run_word_cut(*header, completed);
    }
}
