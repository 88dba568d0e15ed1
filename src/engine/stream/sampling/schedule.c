#include "engine/stream/sampling/schedule.h"

#include "base/random.h"

enum {
    WHOLE_STEP = 1 << 16, /* how often a thread looks whether the run has grown long enough */
    /* A program that misses the line filter less often than this hardly uses the large caches. */
    INSTRUCTIONS_PER_RARE_LINE = 1000
};

/* It changes only when the run has doubled, so that many samples in a row weigh the same. */
static uint64_t period_at(const sampling_plan *plan, uint64_t total) {
    unsigned doublings = 63 - __builtin_clzll(total | 1);
    uint64_t period = (uint64_t)plan->spacing << doublings / 2;
    return doublings % 2 ? period * 17 / 12 : period;
}

static uint64_t before(uint64_t position, uint64_t distance) {
    return position - min_u64(position, distance);
}

static void start_period(sampling_schedule *self, const sampling_plan *plan, uint64_t total) {
    self->period = period_at(plan, total);
    self->sample_start = self->period_end + random_next(&self->random_state) % self->period;
    self->period_end += self->period;
    uint64_t watch = self->watch_length
                         ? min_u64(self->watch_length, self->period / 64 * plan->most_watched)
                         : self->period / 64 * plan->least_watched;
    self->phase = PHASE_PASS;
    self->phase_end = before(self->sample_start,
                             plan->warmup + watch);
}

static void start_sample(sampling_schedule *self, const sampling_plan *plan, stream_gap *gap) {
    uint64_t watched = self->position - self->watch_start;
    if (watched > plan->length) {
        bool is_rare = self->line_count * INSTRUCTIONS_PER_RARE_LINE < watched;
        self->watch_length =
            is_rare ? 0 : (watched * 256 / self->line_count) * plan->watched_lines / 256;
    }
    gap->period = self->period;
    gap->warmup = before(self->sample_start, self->position);
    gap->length = plan->length;
    self->phase = PHASE_SAMPLE;
    self->phase_end = self->position + gap->warmup + gap->length;
}

void schedule_advance(sampling_schedule *self, const sampling_plan *plan, uint64_t total,
                      stream_gap *gap) {
    switch (self->phase) {
    case PHASE_WHOLE:
        self->period_end = self->position;
        self->phase_end = self->position + WHOLE_STEP;
        /* Samples that would nearly touch save too little. */
        if (total >= plan->whole && period_at(plan, total) / 2 >= plan->warmup + plan->length)
            start_period(self, plan, total);
        break;
    case PHASE_PASS:
        self->phase = PHASE_WATCH;
        self->phase_end = before(self->sample_start, plan->warmup);
        self->watch_start = self->position;
        self->line_count = 0;
        break;
    case PHASE_WATCH: start_sample(self, plan, gap); break;
    case PHASE_SAMPLE: start_period(self, plan, total); break;
    }
}
