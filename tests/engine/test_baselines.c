/* The published policies, each on the pattern that its paper is about. */
#include "support/test.h"

#include <stdlib.h>

#include "base/random.h"
#include "engine/history/policies.h"
#include "support/command.h"
#include "support/simulation.h"

enum { PASSES = 20, LINES = 768, LOADS = PASSES * LINES }; /* of sweeps.s */

#define PLAIN "--set l1d.prefetcher=none --set l2.prefetcher=none --set l1d.replacement=lru "

static char *run(const char *flags, const char *program) {
    return output_of(SHELL("$0 run --json - " PLAIN "%s -- %s", flags, program));
}

static void train(const takt_predictor *hooks, void *state, uint64_t pc, bool taken,
                  unsigned *misses) {
    *misses += hooks->predict(state, pc) != taken;
    hooks->resolved(state, &(takt_branch){pc, taken ? pc + 64 : pc + 2, pc + 2,
                                          TAKT_BRANCH_CONDITIONAL, taken});
}

TEST(each_prefetcher_hides_a_stride_that_next_line_misses) {
    char *program = compile_program("strides.s", NULL);
    double plain = number_at(run("", program), "cycles");
    assert_true(number_at(run("--set l2.prefetcher=next_line", program), "cycles") > 0.95 * plain);
    static const char *const settings[] = {"l2.prefetcher=best_offset", "l2.prefetcher=spp",
                                           "l1d.prefetcher=berti",
                                           "l2.prefetcher=" BUILD_DIR "/plugins/offset.so"};
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        char *report = run(text_printf("--set %s", settings[i]), program);
        const char *cache = i == 2 ? "l1d" : "l2";
        double useful = number_at(report, text_printf("%s.useful_prefetches", cache));
        assert_true(useful > 0.9 * number_at(report, text_printf("%s.prefetches", cache)));
        assert_true(number_at(report, "cycles") < 0.7 * plain);
    }
}

/* The best possible keeps 8 of each set's 12 lines, and LRU and SRRIP keep none. */
TEST(drrip_and_ship_keep_part_of_a_sweep_that_is_too_large) {
    char *program = compile_program("sweeps.s", NULL);
    assert_near(number_at(run("--set l1d.replacement=srrip", program), "l1d.misses"), LOADS, 0);
    assert_between(number_at(run("--set l1d.replacement=drrip", program), "l1d.misses"),
                   LOADS / 3.0, 0.6 * LOADS);
    assert_between(number_at(run("--set l1d.replacement=ship", program), "l1d.misses"), LOADS / 3.0,
                   LOADS);
}

/* The second branch repeats the first, which is taken once in 200 times, at random. */
TEST(tage_sc_l_learns_a_rare_correlated_branch_and_a_long_loop) {
    const takt_predictor *hooks = &predictor_tage_sc_l;
    takt_predictor_config config = {.seed = 1};
    void *tables = calloc(1, hooks->state_size(&config));
    assert_non_null(tables);
    hooks->init(tables, &config);
    uint64_t random = 7;
    unsigned rare = 0, first = 0, second = 0, in_loop = 0;
    for (unsigned i = 0; i < 200000; i++) {
        bool taken = random_below(&random, 200) == 0;
        rare += taken;
        train(hooks, tables, 0x401000, taken, &first);
        train(hooks, tables, 0x401033, taken, &second);
    }
    assert_between(first, 0.95 * rare, 1.3 * rare);
    assert_true(second < rare / 20);
    enum { RUNS = 300, TRIPS = 700 };
    for (unsigned i = 0; i < RUNS * TRIPS; i++) {
        train(hooks, tables, 0x402007, random_next(&random) & 1, &first);
        train(hooks, tables, 0x402040, i % TRIPS != TRIPS - 1, &in_loop);
    }
    assert_true(in_loop < RUNS / 3);
    free(tables);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_prefetcher_hides_a_stride_that_next_line_misses),
        cmocka_unit_test(drrip_and_ship_keep_part_of_a_sweep_that_is_too_large),
        cmocka_unit_test(tage_sc_l_learns_a_rare_correlated_branch_and_a_long_loop)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
