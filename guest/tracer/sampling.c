#include "sampling.h"

#include <string.h>

#include "base/random.h"
#include "rewrite/watch.h"
#include "snapshot.h"

enum {
    LARGEST_BUDGET = 1 << 20,
    SMALLEST_BUDGET = 2 * MAX_SCANNED_INSTRUCTIONS, /* a gap's phase ends when less is left */
    REPORT_INSTRUCTIONS = 1 << 20,                  /* takt hears of a gap at least this often */
    LONGEST_STRING = 1 << 28                        /* bytes of one that are watched */
};

void sampling_start(thread *self) {
    self->schedule = (sampling_schedule){.random_state = hash_mix(self->random_state)};
    self->gap = (stream_gap){0};
    memset(&self->filter, 0, offsetof(line_filter, lines));
}

static void move_on(thread *self, uint64_t instructions) {
    self->schedule.position += instructions;
    process.shared->sampling.total += instructions;
}

void sampling_count_runs(thread *self, const uint64_t *from, const uint64_t *to) {
    uint64_t instructions = 0;
    for (; from < to; from += 1 + run_words(*from)) {
        const translation *block = &self->cache.translations[run_id(*from)];
        schedule_meet_block(&self->schedule, block->address,
                            self->schedule.position + instructions);
        instructions += run_is_cut(*from) ? run_completed(*from) : block->length;
    }
    move_on(self, instructions);
}

static NEVER_INLINE void report_gap(thread *self) {
    stream_gap *gap = &self->gap;
    gap->line_count = self->filter.line_count;
    gap->watch_part = self->schedule.watch_part;
    schedule_count_lines(&self->schedule, &process.shared->sampling.plan, self->filter.lines,
                         gap->line_count);
    if (gap->instructions || gap->line_count || gap->period)
        ring_writer_add_gap(&self->writer, gap, self->filter.lines);
    *gap = (stream_gap){0};
    self->filter.line_count = 0;
}

ALWAYS_INLINE void filter_word(thread *self, uint64_t word) {
    if (UNLIKELY(line_filter_access(&self->filter, word))) report_gap(self);
}

/* `end` is the word that follows the starts of its operands. */
static NEVER_INLINE void filter_string(thread *self, const uint64_t *end) {
    size_t count = (*end >> FILTER_KIND_SHIFT) - WATCH_STRING_END;
    if (count > MAX_MEMORY_OPERANDS || end < self->watched + count) return;
    const uint64_t *starts = end - count;
    int64_t bytes =
        (int64_t)(*end & ACCESS_ADDRESS_MASK) - (int64_t)(*starts & ACCESS_ADDRESS_MASK);
    int64_t size = (int64_t)min_u64(bytes < 0 ? -bytes : bytes, LONGEST_STRING);
    for (int64_t done = FILTER_LINE_BYTES; done < size; done += FILTER_LINE_BYTES)
        for (size_t i = 0; i < count; i++)
            filter_word(self, starts[i] + (bytes < 0 ? -done : done));
}

static NEVER_INLINE void filter_watched(thread *self, const uint64_t *end) {
#pragma GCC unroll 4
    for (const uint64_t *word = self->watched; word < end; word++) {
        if (LIKELY(line_filter_knows(&self->filter, *word))) continue;
        if (*word >> FILTER_KIND_SHIFT < WATCH_STRING_END)
            filter_word(self, *word);
        else
            filter_string(self, word);
    }
}

void sampling_count_gap(thread *self, bool reports) {
    uint64_t instructions = cache_take_count(&self->cache);
    move_on(self, instructions);
    self->gap.instructions += instructions;
    if (self->mode == MODE_WATCH) {
        filter_watched(self, self->cache.cursor);
        self->cache.cursor = self->watched;
    }
    if (reports || self->gap.instructions >= REPORT_INSTRUCTIONS) report_gap(self);
}

static const run_mode mode_of_phase[] = {[PHASE_WHOLE] = MODE_TRACE,
                                         [PHASE_PASS] = MODE_COUNT,
                                         [PHASE_WATCH] = MODE_WATCH,
                                         [PHASE_SAMPLE] = MODE_TRACE};

/* What each of the mode's budgets may have, so that together they stay within the phase. */
static uint64_t budget_for(const sampling_schedule *schedule) {
    uint64_t left = schedule->phase_end - min_u64(schedule->position, schedule->phase_end);
    if (mode_of_phase[schedule->phase] == MODE_TRACE) return left;
    uint64_t budget = schedule->phase == PHASE_WATCH
                          ? min_u64(left, WATCH_INSTRUCTIONS)
                          : min_u64(left / COUNT_BUDGETS, LARGEST_BUDGET);
    return budget < SMALLEST_BUDGET ? 0 : budget;
}

/* A sample ends with a stride. It starts with one too, so that a snapshot does not move its end. */
static void start_sample(thread *self, const sampling_plan *plan) {
    if (plan->finds_callers) snapshot_write(self);
    report_gap(self);
    self->writer.module = NULL;
    ring_writer_start_stride(&self->writer);
}

void sampling_go_on(thread *self) {
    shared_sampling *shared = &process.shared->sampling;
    sampling_schedule *schedule = &self->schedule;
    uint64_t budget;
    while ((budget = budget_for(schedule)) == 0) {
        report_gap(self);
        ring_writer_wake_reader(&self->writer);
        schedule_advance(schedule, &shared->plan, shared->total, &self->gap);
        self->mode = mode_of_phase[schedule->phase];
    }
    self->mode = mode_of_phase[schedule->phase];
    if (self->gap.period) return start_sample(self, &shared->plan);
    if (self->mode == MODE_TRACE) return report_gap(self);
    cache_clear_budgets(&self->cache);
    for (unsigned i = 0; i < (self->mode == MODE_WATCH ? 1 : COUNT_BUDGETS); i++)
        cache_grant(&self->cache, i, budget);
    self->cache.cursor = self->watched;
}
