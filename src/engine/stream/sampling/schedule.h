/* Decides which of a thread's instructions are sampled, with no knowledge of how long it will run.
 *
 * The start of a run is simulated whole. After that each thread's instructions are cut into
 * periods, which grow with the run, and each period has one sample, at a random place. So a program
 * that repeats itself cannot fall into step with the samples. */
#ifndef TAKT_ENGINE_STREAM_SAMPLING_SCHEDULE_H
#define TAKT_ENGINE_STREAM_SAMPLING_SCHEDULE_H

#include "base/random.h"
#include "engine/stream/sampling/gap.h"

typedef struct {
    uint64_t whole;          /* instructions at the run's start that are all simulated */
    uint32_t warmup, length; /* of a sample; a length of 0 means that nothing is sampled */
    uint32_t most_training;  /* before the warm-up, if the program has much code */
    uint32_t spacing;        /* a period is this times the square root of the run so far */
    uint32_t cache_lines;    /* that the large caches hold */
    uint32_t watched_lines;  /* new lines to gather before each sample */
    /* In 64ths of a period: what is watched if few new lines come, and the most that is. */
    uint32_t least_watched, most_watched;
    bool finds_callers; /* each sample is to come with the calls in progress */
} sampling_plan;

/* Each period goes through the last three in turn. */
typedef enum {
    PHASE_WHOLE,
    PHASE_PASS,  /* instructions are only counted */
    PHASE_WATCH, /* their accesses also go through a line filter, to warm the large caches */
    PHASE_SAMPLE
} sampling_phase;

enum { SEEN_BITS = 1 << 16, MET_BITS_LOG = 17 };

/* Positions count the thread's own instructions. Start from zeros, and a seed in `random_state`. */
typedef struct {
    uint64_t random_state;
    sampling_phase phase;
    uint64_t position, phase_end;
    uint64_t period, period_end, training_start, sample_start;
    uint32_t watch_part;             /* as in a gap */
    uint64_t watch_start, new_lines; /* of the last watch */
    uint64_t watch_length;           /* that should give the plan's lines, or 0 if few come */
    /* Hashes of some of the lines that were watched. It is emptied when they would fill the caches.
     */
    uint64_t seen[SEEN_BITS / 64], seen_lines;
    /* Hashes of the blocks since the training began; those of them that first came in the sample
     * itself; and a running mean of that count, in 256ths. */
    uint64_t met[(1 << MET_BITS_LOG) / 64], new_blocks, usual_new_blocks;
    uint64_t training; /* instructions that the next sample is to get */
} sampling_schedule;

/* Goes on to the next phase; call it when `position` is at `phase_end`, or close. The phase may
 * have no instructions. `total` is those of all threads. When a sample starts, `gap` gets it. */
void schedule_advance(sampling_schedule *self, const sampling_plan *plan, uint64_t total,
                      stream_gap *gap);

/* Call it with each block of PHASE_SAMPLE, and the position at which it starts. */
ALWAYS_INLINE void schedule_meet_block(sampling_schedule *self, uint64_t address,
                                       uint64_t position) {
    uint64_t bit = address * GOLDEN_RATIO_64 >> (64 - MET_BITS_LOG);
    if (LIKELY(self->met[bit / 64] >> bit % 64 & 1)) return;
    self->met[bit / 64] |= (uint64_t)1 << bit % 64;
    self->new_blocks += position >= self->sample_start;
}

/* Call it with every line that the watch's filter gives. */
void schedule_count_lines(sampling_schedule *self, const sampling_plan *plan, const uint64_t *lines,
                          size_t count);

#endif
