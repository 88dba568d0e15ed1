/* The schedule of a live program's samples, and the filter that warms the caches between them. */

#include "base/random.h"
#include "engine/sim/stale_misses.h"
#include "engine/stream/sampling/line_filter.h"
#include "engine/stream/sampling/schedule.h"
#include "support/test.h"

static const sampling_plan plan = {.whole = 1000000,
                                   .warmup = 3000,
                                   .length = 1000,
                                   .spacing = 100,
                                   .watched_lines = 500,
                                   .least_watched = 4,
                                   .most_watched = 16};

typedef struct {
    unsigned samples;
    double stood_for, stood_for_in_first_third; /* of each 2^16 instructions */
    uint64_t last_watch;
} schedule_tally;

/* The program reaches a new line once in `instructions_per_line`. */
static schedule_tally follow(uint64_t seed, uint64_t length, uint64_t instructions_per_line) {
    sampling_schedule schedule = {.random_state = seed};
    schedule_tally tally = {0};
    while (schedule.position < length) {
        stream_gap gap = {0};
        schedule_advance(&schedule, &plan, schedule.position, &gap);
        uint64_t end = max_u64(schedule.phase_end, schedule.position);
        if (schedule.phase == PHASE_WATCH) {
            tally.last_watch = end - schedule.watch_start;
            schedule.new_lines = tally.last_watch / instructions_per_line;
        }
        tally.samples += gap.period > 0;
        tally.stood_for += (double)gap.period;
        if ((schedule.position + gap.warmup) % 65536 < 65536 / 3)
            tally.stood_for_in_first_third += (double)gap.period;
        schedule.position = end;
    }
    return tally;
}

TEST(samples_stand_for_the_whole_run_and_grow_as_its_square_root) {
    schedule_tally shorter = follow(1, 1UL << 30, 100), longer = follow(1, 1UL << 34, 100);
    assert_near(shorter.stood_for / ((1UL << 30) - plan.whole), 1, 0.005);
    assert_near(longer.stood_for / ((1UL << 34) - plan.whole), 1, 0.002);
    assert_near((double)longer.samples / shorter.samples, 4, 0.15);
}

/* Many periods are multiples of this program's, which would trap samples at fixed distances. */
TEST(a_periodic_program_is_sampled_without_bias) {
    double share = 0;
    for (uint64_t seed = 0; seed < 40; seed++) {
        schedule_tally tally = follow(hash_mix(seed), 1UL << 33, 100);
        assert_near(tally.stood_for_in_first_third / tally.stood_for, 1.0 / 3, 0.05);
        share += tally.stood_for_in_first_third / tally.stood_for / 40;
    }
    assert_near(share, 1.0 / 3, 0.005);
}

TEST(a_watch_is_as_long_as_it_takes_to_gather_the_lines) {
    assert_near(follow(1, 1UL << 33, 20).last_watch, 20 * 500, 100);
    assert_near(follow(1, 1UL << 33, 200).last_watch, 200 * 500, 1000);
}

TEST(a_watch_is_short_if_few_lines_are_new_and_never_over_its_share) {
    const double period = 100 * 65536.0 * 17 / 12; /* at 2^33 instructions */
    assert_near(follow(1, 3UL << 32, 30000).last_watch / period, 4 / 64.0, 0.001);
    assert_near(follow(1, 3UL << 32, 10000).last_watch / period, 16 / 64.0, 0.001);
}

static double new_lines_in_second_pass(uint64_t lines) {
    static sampling_schedule schedule;
    schedule = (sampling_schedule){0};
    for (int pass = 0; pass < 2; pass++) {
        schedule.new_lines = 0;
        for (uint64_t line = 0; line < lines; line++)
            schedule_count_lines(&schedule, &(sampling_plan){.cache_lines = 100000},
                                 &(uint64_t){0x7000000 + line * FILTER_LINE_BYTES}, 1);
    }
    return (double)schedule.new_lines;
}

TEST(lines_are_new_again_only_if_the_caches_could_not_hold_them) {
    assert_true(new_lines_in_second_pass(80000) == 0);
    assert_near(new_lines_in_second_pass(400000) / 400000, 1, 0.05);
}

enum { CACHE_LINES = 1 << 17, PART_LINES = 1 << 14, PERIOD_LINES = 16 * PART_LINES };

/* The program reads a line for each instruction. Every second one is new, and the others are those
 * that were new `reuse_distance` instructions before. The last quarter of a period is watched. */
static double stale_share_of(uint64_t reuse_distance) {
    shadow_caches shadows = {0};
    miss_estimate misses = {0};
    for (uint64_t at = PERIOD_LINES; at < 9 * PERIOD_LINES; at += MAX_GAP_LINES) {
        uint64_t lines[MAX_GAP_LINES], part = at % PERIOD_LINES / PART_LINES;
        for (uint64_t i = 0; i < MAX_GAP_LINES; i++)
            lines[i] = (at + i - i % 2 * (reuse_distance + 1)) * FILTER_LINE_BYTES;
        stream_gap gap = {.instructions = MAX_GAP_LINES,
                          .period = (at + MAX_GAP_LINES) % PERIOD_LINES ? 0 : PERIOD_LINES,
                          .watch_part = part < 12 ? 0 : part - 11,
                          .line_count = part < 12 ? 0 : MAX_GAP_LINES};
        assert_true(shadow_caches_take_gap(&shadows, CACHE_LINES * FILTER_LINE_BYTES, &gap, lines,
                                           &misses));
    }
    shadow_caches_free(&shadows);
    return stale_share(&misses);
}

TEST(misses_are_stale_only_if_a_shorter_watch_has_more) {
    assert_true(stale_share_of(PART_LINES / 2) == 0);
    /* A quarter of the last part's reuses reach into the first half. */
    assert_near(stale_share_of(PART_LINES * 5 / 4), 0.25 * 1.15 * 0.75, 0.03);
    assert_true(stale_share_of(PART_LINES * 3) == 0.5);
}

TEST(the_filter_gives_fetches_and_write_backs_as_a_cache_would) {
    static line_filter filter;
    enum { A = 0x10000040, B = A + FILTER_ENTRIES * FILTER_LINE_BYTES };
    const uint64_t accesses[][2] = {{A + 8, 0}, {A + 63, LINE_IS_WRITTEN_BACK}, {A, 0},
                                    {0, 0},     {B + 1, LINE_IS_CODE},          {A, 0}};
    for (size_t i = 0; i < COUNT_OF(accesses); i++) {
        uint64_t access = filter_access_of(accesses[i][0], accesses[i][1]);
        assert_int_equal(line_filter_knows(&filter, access), i == 2 || i == 3);
        assert_false(line_filter_access(&filter, access));
    }
    const uint64_t expected[] = {A, A + LINE_IS_WRITTEN_BACK, B + LINE_IS_CODE, A};
    assert_int_equal(filter.line_count, COUNT_OF(expected));
    assert_memory_equal(filter.lines, expected, sizeof expected);
}

/* The program runs a loop of `blocks` blocks, each of ten instructions. */
static uint64_t training_for(uint64_t blocks) {
    static sampling_schedule schedule;
    schedule = (sampling_schedule){0};
    sampling_plan training = plan;
    training.most_training = 40000;
    uint64_t last = 0;
    while (schedule.position < 1UL << 28) {
        stream_gap gap = {0};
        schedule_advance(&schedule, &training, schedule.position, &gap);
        if (gap.period) last = gap.training;
        for (uint64_t at = schedule.position; gap.period && at < schedule.phase_end; at += 10)
            schedule_meet_block(&schedule, 0x400000 + at / 10 % blocks * 40, at);
        schedule.position = max_u64(schedule.phase_end, schedule.position);
    }
    return last;
}

TEST(training_lasts_until_the_samples_meet_no_new_code) {
    assert_int_equal(training_for(200), 0);
    assert_int_equal(training_for(100000), 40000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(samples_stand_for_the_whole_run_and_grow_as_its_square_root),
        cmocka_unit_test(a_periodic_program_is_sampled_without_bias),
        cmocka_unit_test(a_watch_is_as_long_as_it_takes_to_gather_the_lines),
        cmocka_unit_test(a_watch_is_short_if_few_lines_are_new_and_never_over_its_share),
        cmocka_unit_test(lines_are_new_again_only_if_the_caches_could_not_hold_them),
        cmocka_unit_test(misses_are_stale_only_if_a_shorter_watch_has_more),
        cmocka_unit_test(the_filter_gives_fetches_and_write_backs_as_a_cache_would),
        cmocka_unit_test(training_lasts_until_the_samples_meet_no_new_code),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
