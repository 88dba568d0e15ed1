/* Plugin interface 2, against what a small program is known to do. */
#include "support/test.h"

#include <stdlib.h>
#include <string.h>

#include "support/command.h"
#include "support/simulation.h"

enum { PASSES = 20, LINES = 768, LOADS = PASSES * LINES }; /* of sweeps.s */

#define PLAIN "--set l1d.prefetcher=none --set l2.prefetcher=none --set l1d.replacement=lru "

static void prepare(void) {
    static bool is_done;
    if (is_done) return;
    output_of(
        SHELL("$0 plugin build %1$s -o untimed.so && $0 plugin build --cflag=-DTIMED=true %1$s "
              "-o timed.so && $0 trace record -o sweeps.takt -- %2$s",
              SOURCE_DIR "/tests/programs/full_hooks.c", compile_program("sweeps.s", NULL)));
    is_done = true;
}

static char *run(const char *flags) {
    prepare();
    return output_of(SHELL("$0 run --json - " PLAIN "%s --trace sweeps.takt", flags));
}

static double statistic(const char *report, const char *name) {
    const char *at = strstr(report, text_printf("\"%s\": ", name));
    assert_non_null(at);
    return strtod(at + strlen(name) + strlen("\"\": "), NULL);
}

TEST(a_prefetcher_sees_every_access_fill_and_eviction) {
    static const char *const plugins[] = {"untimed.so", "timed.so"};
    for (size_t i = 0; i < COUNT_OF(plugins); i++) {
        char *report = run(text_printf("--set l1d.prefetcher=%s", plugins[i]));
        assert_near(statistic(report, "l1d.prefetcher.loads"), LOADS, 0);
        assert_near(statistic(report, "l1d.prefetcher.stores"), 0, 0);
        assert_near(statistic(report, "l1d.prefetcher.misses"), LOADS, 0);
        assert_near(statistic(report, "l1d.prefetcher.fills"), LOADS, 20);
        assert_near(statistic(report, "l1d.prefetcher.evictions"), LOADS - 512, 20);
        assert_true((statistic(report, "l1d.prefetcher.latency") > 0) == (i == 1));
    }
}

TEST(lock_step_gives_true_time_and_changes_no_result) {
    char *plain = run("");
    static const char *const caches[] = {"l1i", "l1d", "l2", "l3"};
    for (size_t i = 0; i < COUNT_OF(caches); i++) {
        char *report = run(text_printf("--set %s.prefetcher=timed.so", caches[i]));
        double cycles = number_at(plain, "cycles");
        assert_near(number_at(report, "cycles"), cycles, cycles / 500);
        assert_near(statistic(report, text_printf("%s.prefetcher.ticks", caches[i])), cycles, 500);
        assert_near(statistic(report, text_printf("%s.prefetcher.backwards", caches[i])), 0, 0);
    }
    /* With a perfect L2 and one load at a time, every line takes the L2's latency. */
    char *report = run(
        "--set l1d.prefetcher=timed.so --set l2.perfect=on --set l2.latency=30 --set core.lq=1");
    assert_near(statistic(report, "l1d.prefetcher.latency") / LOADS, 30, 0.1);
    assert_near(statistic(report, "l1d.prefetcher.busy"), LOADS, 0);
}

TEST(a_prefetch_goes_to_the_level_that_it_names) {
    static const char *const plugins[] = {"untimed.so", "timed.so"};
    static const char *const caches[] = {"l1d", "l2", "l3"};
    for (size_t i = 0; i < COUNT_OF(plugins) * COUNT_OF(caches); i++) {
        size_t further = i % COUNT_OF(caches);
        char *report =
            run(text_printf("--set l1d.prefetch_across_pages=off --set l1d.prefetch_queue=0 --set "
                            "l2.prefetch_queue=0 --set l1d.prefetcher=%s --set "
                            "l1d.prefetcher.step=1 --set l1d.prefetcher.further=%zu",
                            plugins[i / COUNT_OF(caches)], further));
        for (size_t level = 0; level < COUNT_OF(caches); level++) /* none leaves its page */
            assert_near(number_at(report, text_printf("%s.prefetches", caches[level])),
                        level == further ? (further ? LINES : LOADS) * 63 / 64 : 0, 0);
    }
    char *both = run("--set l1d.prefetcher=untimed.so --set l1d.prefetcher.step=1 --set "
                     "l2.prefetcher=untimed.so");
    assert_near(statistic(both, "l2.prefetcher.metadata"), number_at(both, "l1d.prefetches"), 0);
}

TEST(lock_step_serves_mixes_threads_samples_and_call_paths) {
    const char *timed =
        "--set l2.prefetcher=timed.so --set l2.prefetcher.step=2 --set l3.replacement=untimed.so";
    char *mix = run(text_printf("%s --trace sweeps.takt", timed));
    assert_near(statistic(mix, "l2.prefetcher.loads"), 2 * LOADS, 0);
    assert_near(statistic(mix, "l3.replacement.from_core_1"), LINES, 20);
    assert_string_equal(member(run(text_printf("%s -j1 --trace sweeps.takt", timed)), "cycles"),
                        member(mix, "cycles"));
    char *threads = compile_program("many_paths.c", "-O1 -pthread");
    output_of(SHELL("$0 run %s --limit 2M --html page.html -- %s twice", timed, threads));
    char *sampled = output_of(
        SHELL("$0 run %s --sample --json - -- %s", timed, compile_program("marked_late.c", "")));
    assert_true(statistic(sampled, "l2.prefetcher.ticks") > number_at(sampled, "cycles") / 2);
    assert_fails(SHELL("$0 run %s --model gem5-o3 --trace sweeps.takt", timed), 125,
                 "needs exact time");
}

/* Each set keeps the first 8 of its 12 lines for good. */
TEST(a_line_can_bypass_a_cache) {
    char *report = run("--set l1d.replacement=untimed.so");
    assert_near(number_at(report, "l1d.misses"), LINES + (PASSES - 1) * LINES / 3.0, 0);
    assert_near(statistic(report, "l1d.replacement.hits"), (PASSES - 1) * LINES * 2 / 3.0, 0);
    output_of(SHELL(
        "$0 run --set l1d.replacement=untimed.so --set l2.replacement=untimed.so --set "
        "l3.replacement=untimed.so --set l3.size=64KiB --set l2.size=16KiB -- ls -l /usr/bin"));
}

TEST(a_predictor_sees_targets_and_a_btb_can_be_a_plugin) {
    char *report = run("--set branch.predictor=untimed.so --set branch.btb=untimed.so");
    double branches = 2 * LOADS + PASSES;
    assert_near(statistic(report, "branch.predictor.branches"), branches, 0);
    assert_near(statistic(report, "branch.predictor.backward"), LOADS - 1, 0);
    assert_near(statistic(report, "branch.predictor.others"),
                number_at(report, "instructions") - branches, 3);
    assert_near(number_at(report, "conditional_branches.misses"), LOADS / 2.0 + PASSES + 1, 0);
    assert_near(number_at(report, "btb.misses"), 3, 0);
}

TEST(own_keys_are_checked_saved_and_varied) {
    prepare();
#define SHOW "$0 machine show skylake --set l2.prefetcher=untimed.so "
    assert_fails(SHELL(SHOW "--set l2.prefetcher.setp=2"), 2, "did you mean step?");
    assert_fails(SHELL(SHOW "--set l2.prefetcher.step=65"), 2, "step takes 0 to 64");
    assert_fails(SHELL("$0 machine show skylake --set l2.prefetcher.step=2"), 2,
                 "has no keys of its own");
    char *shown = output_of(
        SHELL(SHOW "--set l2.prefetcher.further=1 --set L2.Prefetcher.Step=2 | tee m.ini"));
    assert_contains(shown, "step=2 further=1");
    assert_string_equal(output_of(SHELL("$0 machine show m.ini")), shown);
    assert_contains(
        output_of(SHELL(
            "printf 'extends=m.ini\\n[l2]\\nprefetcher.step=3\\n[l2.prefetcher]\\nfurther=0' > "
            "n.ini; $0 machine show n.ini")),
        "step=3 further=0");
    assert_null(
        strstr(output_of(SHELL("$0 machine show m.ini --set l2.prefetcher=stream")), "step=2"));

#define SWEEP                                                                                      \
    "$0 sweep --json - --store none " PLAIN                                                        \
    "--trace sweeps.takt --vary l2.prefetcher=none,untimed.so "
    char *grid = output_of(SHELL(SWEEP "--vary l2.prefetcher.step=0,1 --response l2.prefetches"));
    for (unsigned i = 0; i < 4; i++)
        assert_near(number_at(grid, text_printf("points.%u.mean", i)), i == 3 ? LINES * 63 / 64 : 0,
                    2);
    assert_fails(SHELL(SWEEP "--vary l2.prefetcher.setp=0,1"), 2, "did you mean step?");
    char *study = output_of(SHELL(
        "printf '[l2.prefetcher.step]\\nlow=0\\nhigh=1\\n[l2.prefetcher.further]\\nlow=0\\nhigh=1' "
        "> "
        "f.ini; $0 explore --json - --store none --design full --response l2.prefetches " PLAIN
        "--set l2.prefetcher=untimed.so --factors f.ini --trace sweeps.takt"));
    assert_near(number_at(study, "terms.0.coefficient"), LINES * 63 / 64.0 / 4, 1);
}

TEST(a_plugin_that_crashes_is_named) {
    prepare();
    assert_fails(SHELL("$0 run --set l2.prefetcher=untimed.so --set l2.prefetcher.crashes=1 "
                       "--trace sweeps.takt"),
                 125, "untimed.so crashed with SIGILL");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_prefetcher_sees_every_access_fill_and_eviction),
        cmocka_unit_test(lock_step_gives_true_time_and_changes_no_result),
        cmocka_unit_test(a_prefetch_goes_to_the_level_that_it_names),
        cmocka_unit_test(lock_step_serves_mixes_threads_samples_and_call_paths),
        cmocka_unit_test(a_line_can_bypass_a_cache),
        cmocka_unit_test(a_predictor_sees_targets_and_a_btb_can_be_a_plugin),
        cmocka_unit_test(own_keys_are_checked_saved_and_varied),
        cmocka_unit_test(a_plugin_that_crashes_is_named)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
