/* Samples and pieces, on a program whose phases are known. */
#include <string.h>

#include "base/random.h"
#include "engine/sim/trace/kmeans.h"
#include "engine/sim/trace/simpoints.h"
#include "support/process.h"
#include "support/simulation.h"
#include "support/test.h"

enum { INSTRUCTIONS = 1 + 2 * (4000000 + 4) + 3, MILLION = 1000000 };

static char *trace;
static takt_machine *machine;
static takt_results *exact;

static takt_results *simulate(const char *path, takt_options options) {
    takt_error error;
    options.size = sizeof options;
    takt_results *results = takt_simulate_trace(machine, path, &options, &error);
    assert_ok(results && results->ending != TAKT_FAILED, error);
    return results;
}

static int set_up(UNUSED void **state) {
    takt_error error;
    trace = record_trace(compile_program("phases.s", ""));
    machine = takt_machine_load("skylake", &error);
    exact = simulate(trace, (takt_options){0});
    return 0;
}

static int tear_down(UNUSED void **state) {
    takt_results_free(exact);
    takt_machine_free(machine);
    return 0;
}

static void assert_estimates(const takt_results *results, const char *method, double tolerance) {
    assert_null(exact->estimate);
    assert_string_equal(results->estimate, method);
    assert_int_equal(results->instructions, INSTRUCTIONS);
    assert_near((double)results->cycles / (double)exact->cycles, 1, tolerance);
    double cpi = 0;
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) cpi += results->cpi_stack[cause];
    assert_near(cpi * results->ipc, 1, 1e-9);
    assert_near(results->functions[0]->cycles / exact->functions[0]->cycles, 1, 0.01);
}

TEST(kmeans_finds_clusters_that_lie_apart) {
    enum { CLUSTERS = 6, COUNT = 300 };
    static point points[COUNT];
    uint64_t random = 1;
    for (size_t i = 0; i < COUNT; i++) {
        points[i].weight = 1;
        for (unsigned k = 0; k < POINT_DIMENSIONS; k++)
            points[i].at[k] = (k == i % CLUSTERS ? 100.0f : 0.0f) + (float)random_below(&random, 5);
    }
    assert_true(kmeans(points, COUNT, CLUSTERS, 0));
    for (size_t i = 0; i < COUNT; i++)
        for (size_t k = 0; k < CLUSTERS; k++)
            assert_int_equal(points[i].cluster == points[k].cluster, i % CLUSTERS == k);
}

TEST(each_phase_gets_a_point_with_its_share) {
    simpoint_set set;
    takt_error error;
    assert_ok(simpoints_find(trace, &(takt_options){.samples = 2}, &set, &error), error);
    assert_int_equal(set.instructions, INSTRUCTIONS);
    assert_int_equal(set.points.count, 2);
    for (size_t i = 0; i < 2; i++) {
        const simpoint *each = &set.points.items[i];
        assert_near(each->weight, each->start / MILLION % 4 == 3 ? 0.25 : 0.75, 0.001);
        assert_near(each->instructions, MILLION, 10);
        assert_int_equal(each->neighbour, 1 - i);
        assert_between(each->spread, 0.001, 0.1); /* its intervals differ only in when they ran */
    }
    simpoints_free(&set);
}

TEST(two_samples_give_the_whole_run) {
    takt_results *results =
        simulate(trace, (takt_options){.sample = true, .samples = 2, .warmup = 1});
    assert_estimates(results, "samples", 0.002);
    assert_near(results->timed, 2 * MILLION, 20);
    assert_near(results->counts[TAKT_CONDITIONAL_BRANCHES].accesses, 1600000, 100);
    takt_results_free(results);
}

TEST(a_few_samples_give_a_wide_interval_and_a_note) {
    takt_results *results = simulate(trace, (takt_options){.sample = true, .samples = 2});
    assert_between(exact->cycles, 2.0 * (double)results->cycles_low,
                   (double)results->cycles_high / 1.5);
    assert_int_equal(results->note_count, 1);
    assert_contains(results->notes[0], "2 samples are too few");
    takt_results_free(results);
}

TEST(a_trace_that_is_simulated_whole_has_a_nil_interval) {
    takt_results *results = simulate(trace, (takt_options){.sample = true});
    assert_int_equal(results->timed, INSTRUCTIONS);
    assert_near(results->cycles, (double)exact->cycles,
                (double)results->parts); /* each rounds up */
    assert_int_equal(results->cycles_low, results->cycles);
    assert_int_equal(results->cycles_high, results->cycles);
    assert_int_equal(results->note_count, 0);
    takt_results_free(results);
}

/* The phases' CPIs are 1.8 and 0.2, but each is steady, so only cold state is left: 1% of the
 * cycles that were not simulated. */
TEST(unlike_phases_do_not_widen_the_interval) {
    char *path = scratch_path("rounds.takt");
    char *program = compile_program("phases.s", "-Wa,--defsym,ROUNDS=8");
    assert_int_equal(RUN(TAKT, "trace", "record", "-o", path, "--", program).status, 0);
    takt_results *whole = simulate(path, (takt_options){0});
    takt_results *results = simulate(path, (takt_options){.sample = true});
    assert_int_equal(results->parts, 16);
    assert_int_equal(results->note_count, 0);
    assert_between(whole->cycles, (double)results->cycles_low, (double)results->cycles_high);
    assert_between((double)results->cycles_high / (double)results->cycles, 1.003, 1.01);
    takt_results_free(results);
    takt_results_free(whole);
}

TEST(a_compressed_trace_has_the_same_points) {
    char *packed = scratch_path("phases.takt.zst");
    assert_int_equal(RUN(TAKT, "trace", "convert", trace, packed).status, 0);
    char *plain = RUN(TAKT, "trace", "simpoints", "--interval", "2M", trace).out;
    assert_contains(plain, "of 5 intervals");
    assert_string_equal(
        strchr(plain, '\n'),
        strchr(RUN(TAKT, "trace", "simpoints", "--interval", "2M", packed).out, '\n'));
}

TEST(pieces_count_every_instruction_once) {
    takt_results *results = simulate(trace, (takt_options){.jobs = 3});
    assert_estimates(results, "pieces", 0.001);
    assert_int_equal(results->parts, 3);
    assert_int_equal(results->cycles_high, 0);
    assert_int_equal(results->counts[TAKT_CONDITIONAL_BRANCHES].accesses,
                     exact->counts[TAKT_CONDITIONAL_BRANCHES].accesses);
    takt_results_free(results);
}

TEST(pieces_keep_to_skip_warmup_and_limit) {
    /* A million instructions of each phase: 9 cycles for five, and then one. */
    takt_results *results = simulate(
        trace, (takt_options){.jobs = 2, .skip = 1900000, .warmup = 100000, .limit = 2000001});
    assert_string_equal(results->estimate, "pieces");
    assert_int_equal(results->ending, TAKT_REACHED_LIMIT);
    assert_int_equal(results->instructions, 2000001);
    assert_int_equal(results->skipped, 1900000);
    assert_between(results->cycles, 2000000, 2060000);
    takt_results_free(results);
}

static uint64_t misses_of(const char *path, takt_options options) {
    takt_results *results = simulate(path, options);
    uint64_t misses = results->counts[TAKT_L3].misses;
    takt_results_free(results);
    return misses;
}

/* The table fits in the L3, so a line misses there only once, however the trace is cut. */
TEST(lines_of_chunks_that_were_passed_over_are_in_the_cache) {
    char *path = record_trace(compile_program("roams.s", ""));
    apply_settings(machine, "l1d.prefetcher=none l2.prefetcher=none");
    double misses = (double)misses_of(path, (takt_options){0});
    assert_between(misses, 0.9 * (1 << 20) / 64, (1 << 20) / 64.0 + 10);
    assert_near(misses_of(path, (takt_options){.jobs = 2}) / misses, 1, 0.001);
    assert_near(misses_of(path, (takt_options){.sample = true, .samples = 3}) / misses, 1, 0.2);
}

TEST(what_cannot_be_cut_is_exact_and_says_why) {
    takt_results *results = simulate(trace, (takt_options){.jobs = 2, .limit = 1000});
    assert_null(results->estimate);
    assert_int_equal(results->note_count, 1);
    assert_contains(results->notes[0], "too short");
    takt_results_free(results);
}

TEST(damage_in_a_piece_fails_the_run) {
    size_t size;
    char *bytes = file_contents(trace, &size);
    takt_error error;
    takt_options options = {.size = sizeof options, .jobs = 2, .skip = 5 * MILLION};
    takt_results *results = takt_simulate_trace(
        machine, write_scratch_file("cut.takt", bytes, size - 1, 0644), &options, &error);
    assert_true(results && results->ending == TAKT_FAILED);
    assert_contains(error.message, text_printf("cut at offset %zu", size - 1));
    takt_results_free(results);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(kmeans_finds_clusters_that_lie_apart),
        cmocka_unit_test(each_phase_gets_a_point_with_its_share),
        cmocka_unit_test(two_samples_give_the_whole_run),
        cmocka_unit_test(a_few_samples_give_a_wide_interval_and_a_note),
        cmocka_unit_test(a_trace_that_is_simulated_whole_has_a_nil_interval),
        cmocka_unit_test(unlike_phases_do_not_widen_the_interval),
        cmocka_unit_test(a_compressed_trace_has_the_same_points),
        cmocka_unit_test(pieces_count_every_instruction_once),
        cmocka_unit_test(pieces_keep_to_skip_warmup_and_limit),

        cmocka_unit_test(what_cannot_be_cut_is_exact_and_says_why),
        cmocka_unit_test(damage_in_a_piece_fails_the_run),
        cmocka_unit_test(lines_of_chunks_that_were_passed_over_are_in_the_cache)};
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
