/* The 95% interval, against hand calculations and against runs whose true cycles are known. */
#include "support/test.h"

#include <math.h>

#include "base/random.h"
#include "engine/sim/confidence.h"
#include "engine/sim/results.h"

static takt_machine *machine;

static int set_up(UNUSED void **state) {
    takt_error error;
    machine = takt_machine_load("skylake", &error);
    return 0;
}

static int tear_down(UNUSED void **state) {
    takt_machine_free(machine);
    return 0;
}

typedef struct {
    double low, high;
    const char *note;
} interval;

static interval interval_of(double cycles, const sampling_error *error, double bias) {
    static char note[256];
    takt_results *results = results_start(machine);
    results->cycles = (uint64_t)cycles;
    results_set_interval(results, error, bias);
    snprintf(note, sizeof note, "%s", results->note_count ? results->notes[0] : "");
    interval found = {(double)results->cycles_low, (double)results->cycles_high, note};
    takt_results_free(results);
    return found;
}

/* Each stands for a million instructions at a CPI of 1. */
static sampling_error alike(unsigned count, double timed, double neighbours_cpi) {
    sampling_error error = {0};
    while (count--) sampling_error_add(&error, 1e6, timed, 1, neighbours_cpi);
    return error;
}

/* A sample's variance is half of 100,000 squared, so 50 have a deviation of 500,000. Tables give
 * t = 2.009 for 50 degrees of freedom. */
TEST(alike_samples_follow_students_t) {
    sampling_error error = alike(50, 0, 1.1);
    interval found = interval_of(50e6, &error, 0);
    assert_near(found.low, 50e6 - 2.009 * 500000, 500);
    assert_near(found.high, 50e6 + 2.009 * 500000, 500);
    assert_string_equal(found.note, "");
}

TEST(timing_three_quarters_halves_the_interval_and_bias_adds_to_it) {
    sampling_error error = alike(50, 0.75, 0.9);
    interval found = interval_of(50e6, &error, 70000);
    assert_near(found.low, 50e6 - 2.009 * 250000 - 70000, 250);
    assert_near(found.high, 50e6 + 2.009 * 250000 + 70000, 250);
}

/* One term has three degrees of freedom, for which tables give t = 3.182. */
TEST(one_sample_with_all_the_variance_widens_it) {
    sampling_error error = alike(49, 0, 1);
    sampling_error_add(&error, 1e6, 0, 1, 2);
    assert_near((interval_of(50e6, &error, 0).high - 50e6) / (1e6 / sqrt(2)), 3.182, 0.02 * 3.182);
}

/* Four that vary by half of a million each have a deviation of a million. */
TEST(a_few_samples_that_agree_give_a_wide_interval_and_a_note) {
    sampling_error error = alike(4, 0, 1);
    interval found = interval_of(4e6, &error, 0);
    assert_near(found.low, 4e6 - 1.96e6, 1);
    assert_near(found.high, 4e6 + 1.96e6, 1);
    assert_contains(found.note, "4 samples are too few");
    error = alike(14, 0, 1);
    assert_contains(interval_of(14e6, &error, 0).note, "too few");
    error = alike(15, 0, 1);
    assert_string_equal(interval_of(15e6, &error, 0).note, "");
}

/* Tables give t = 12.706 for one degree of freedom. */
TEST(an_interval_stops_at_zero) {
    sampling_error error = alike(1, 0, 2);
    interval found = interval_of(1e6, &error, 0);
    assert_near(found.low, 0, 0);
    assert_near((found.high - 1e6) / (1e6 / sqrt(2)), 12.706, 0.02 * 12.706);
    assert_contains(found.note, "1 sample is too few");
}

TEST(a_run_that_was_all_timed_has_a_nil_interval_and_no_note) {
    sampling_error error = alike(3, 1, 5);
    interval found = interval_of(3e6, &error, 0);
    assert_near(found.low, 3e6, 0);
    assert_near(found.high, 3e6, 0);
    assert_string_equal(found.note, "");
}

/* The CPI at `place`, from 0 to 1 in the run, given a number drawn evenly from 0 to 1. */
typedef double program(double place, double chance);

static double steady(UNUSED double place, double chance) {
    return 0.5 + chance;
}

static double skewed(UNUSED double place, double chance) {
    return 0.5 - 0.3 * log(1 - chance);
}

static double phased(double place, double chance) {
    return (place < 0.37 ? 0.5 : 2) * (0.8 + 0.4 * chance);
}

/* Cuts many runs into equal parts, times one stretch of each part at random, and judges it against
 * the one before. Returns the share of intervals that hold the true cycles. */
static double coverage(program *cpi_of, unsigned parts, unsigned stretches) {
    enum { RUNS = 2000, MOST_PARTS = 64, STRETCH = 1000000 };
    uint64_t random = 1;
    unsigned held = 0;
    for (unsigned run = 0; run < RUNS; run++) {
        double truth = 0, estimate = 0, cpis[MOST_PARTS] = {0}, part = (double)stretches * STRETCH;
        for (unsigned i = 0; i < parts; i++) {
            uint64_t chosen = random_below(&random, stretches);
            for (unsigned k = 0; k < stretches; k++) {
                double cpi = cpi_of((i + (double)k / stretches) / parts,
                                    0x1p-53 * (double)(random_next(&random) >> 11));
                truth += STRETCH * cpi;
                if (k == chosen) cpis[i] = cpi;
            }
            estimate += part * cpis[i];
        }
        sampling_error error = {0};
        for (unsigned i = 0; i < parts; i++)
            sampling_error_add(&error, part, 1.0 / stretches, cpis[i], cpis[i ? i - 1 : 1]);
        interval found = interval_of(estimate, &error, 0);
        held += found.low <= truth && truth <= found.high;
    }
    return (double)held / RUNS;
}

/* Over 2,000 runs, a coverage of 95% has a standard error of 0.5%. */
TEST(about_95_percent_of_intervals_hold_the_truth) {
    assert_between(coverage(steady, 16, 20), 0.93, 0.97);
    assert_between(coverage(steady, 64, 20), 0.93, 0.97);
    assert_between(coverage(steady, 64, 2), 0.93, 0.97);
    assert_between(coverage(skewed, 64, 20), 0.93, 0.97);
}

TEST(phases_and_few_samples_err_on_the_wide_side) {
    assert_between(coverage(phased, 32, 20), 0.95, 1);
    assert_between(coverage(skewed, 3, 20), 0.95, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(alike_samples_follow_students_t),
        cmocka_unit_test(timing_three_quarters_halves_the_interval_and_bias_adds_to_it),
        cmocka_unit_test(one_sample_with_all_the_variance_widens_it),
        cmocka_unit_test(a_few_samples_that_agree_give_a_wide_interval_and_a_note),
        cmocka_unit_test(an_interval_stops_at_zero),
        cmocka_unit_test(a_run_that_was_all_timed_has_a_nil_interval_and_no_note),
        cmocka_unit_test(about_95_percent_of_intervals_hold_the_truth),
        cmocka_unit_test(phases_and_few_samples_err_on_the_wide_side)};
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
