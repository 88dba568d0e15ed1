#include "engine/stream/sampling/schedule.h"

#include <string.h>

#include "engine/stream/sampling/line_filter.h"

enum {
    WHOLE_STEP = 1 << 16, /* how often a thread looks whether the run has grown long enough */
    /* If new lines come less often than this, the large caches change little between samples. */
    INSTRUCTIONS_PER_RARE_LINE = 20000,
    /* A sample that meets untrained blocks more often than this mispredicts too much. */
    INSTRUCTIONS_PER_NEW_BLOCK = 500,
    SEEN_SHARE_BITS = 5 /* one line in 32 is looked up, and stands for them all */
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

/* It goes by earlier samples alone, so it favours no part of the run. */
static void adapt_training(sampling_schedule *self, const sampling_plan *plan) {
    self->usual_new_blocks = (7 * self->usual_new_blocks + 256 * self->new_blocks) / 8;
    uint64_t tolerated = (uint64_t)plan->length * 256 / INSTRUCTIONS_PER_NEW_BLOCK;
    if (self->usual_new_blocks > tolerated)
        self->training = min_u64(self->training + plan->most_training / 8, plan->most_training);
    else if (self->usual_new_blocks < tolerated / 2)
        self->training = self->training * 7 / 8;
}

static void start_period(sampling_schedule *self, const sampling_plan *plan, uint64_t total) {
    self->period = period_at(plan, total);
    self->sample_start = self->period_end + random_next(&self->random_state) % self->period;
    self->period_end += self->period;
    uint64_t watch = self->watch_length
                         ? min_u64(self->watch_length, self->period / 64 * plan->most_watched)
                         : self->period / 64 * plan->least_watched;
    self->phase = PHASE_PASS;
    uint64_t training = min_u64(self->training, self->period / 8);
    self->training_start = before(self->sample_start, plan->warmup + training);
    self->phase_end = before(self->training_start, watch);
}

static void start_sample(sampling_schedule *self, const sampling_plan *plan, stream_gap *gap) {
    uint64_t watched = self->position - self->watch_start;
    if (watched > plan->length) {
        bool is_rare = self->new_lines * INSTRUCTIONS_PER_RARE_LINE < watched;
        self->watch_length =
            is_rare ? 0 : (watched * 256 / self->new_lines) * plan->watched_lines / 256;
    }
    gap->period = self->period;
    uint64_t lead = before(self->sample_start, self->position);
    gap->warmup = min_u64(lead, plan->warmup);
    gap->training = lead - gap->warmup;
    gap->length = plan->length;
    memset(self->met, 0, sizeof self->met);
    self->new_blocks = self->watch_part = 0;
    self->phase = PHASE_SAMPLE;
    self->phase_end = self->position + lead + gap->length;
}

static void start_watch_part(sampling_schedule *self) {
    uint64_t left = before(self->training_start, self->position);
    self->phase = PHASE_WATCH;
    self->phase_end = self->position + left / (WATCH_PARTS - self->watch_part++);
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
        self->watch_start = self->position;
        self->new_lines = 0;
        start_watch_part(self);
        break;
    case PHASE_WATCH:
        if (self->watch_part < WATCH_PARTS)
            start_watch_part(self);
        else
            start_sample(self, plan, gap);
        break;
    case PHASE_SAMPLE:
        adapt_training(self, plan);
        start_period(self, plan, total);
        break;
    }
}

void schedule_count_lines(sampling_schedule *self, const sampling_plan *plan, const uint64_t *lines,
                          size_t count) {
    const uint64_t most = min_u64(plan->cache_lines, (uint64_t)SEEN_BITS / 4 << SEEN_SHARE_BITS);
    for (size_t i = 0; i < count; i++) {
        uint64_t hash = (lines[i] >> FILTER_LINE_BITS) * GOLDEN_RATIO_64;
        if (LIKELY(hash >> (64 - SEEN_SHARE_BITS))) continue;
        uint64_t bit = hash_mix(hash) % SEEN_BITS;
        if (self->seen[bit / 64] >> bit % 64 & 1) continue;
        if (self->seen_lines >= most) {
            memset(self->seen, 0, sizeof self->seen);
            self->seen_lines = 0;
        }
        self->seen[bit / 64] |= (uint64_t)1 << bit % 64;
        self->seen_lines += 1 << SEEN_SHARE_BITS;
        self->new_lines += 1 << SEEN_SHARE_BITS;
    }
}
