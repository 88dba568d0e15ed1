/* What each release offered must go on working. Its folder here is frozen: never edit or format
 * it. To add a release, make a folder with a copy of the last tour.sh, add its new commands to
 * that, and run `scripts/release_interface.py freeze FOLDER` on its build. */
#include <glob.h>
#include <stdlib.h>
#include <string.h>

#include "support/ir.h"
#include "support/test.h"

#define CHECK_INTERFACE SOURCE_DIR "/scripts/release_interface.py check --build " BUILD_DIR
#define TRACE SOURCE_DIR "/tests/engine/pinned/vectors.takt"
#define PLAIN_CACHES "--set l1d.replacement=lru --set l1d.prefetcher=none --set l2.prefetcher=none"

#ifdef __SANITIZE_ADDRESS__
#define SANITIZERS "-fsanitize=address,undefined"
#else
#define SANITIZERS ""
#endif

enum { PASSES = 20, LINES = 768, LOADS = PASSES * LINES }; /* of sweeps.s */

static const char *release; /* its folder */

/* Builds the release's example against the release's headers, and returns the plugin's path. */
static char *released_plugin(const char *name) {
    output_of(SHELL("cc -O2 -shared -fPIC -I %s/include %s/examples/plugins/%s.c -o %s.so", release,
                    release, name, name));
    return text_printf("./%s.so", name);
}

/* The report of sweeps.s, with the plugin as the value of `key`. */
static char *sweep_with(const char *key, const char *plugin) {
    return output_of(SHELL("$0 run -q --json - " PLAIN_CACHES
                           " --set l1d.prefetch_queue=0 --set %s=%s -- %s",
                           key, released_plugin(plugin), compile_program("sweeps.s", NULL)));
}

TEST(its_flags_keys_machines_json_fields_and_declarations_are_all_there) {
    assert_string_equal(output_of(SHELL(CHECK_INTERFACE " %s", release)), "");
}

TEST(what_a_build_lacks_is_named) {
    const char *lacking = "flag takt run --absent\n  json run: cycles string\n  key core.absent\n";
    process_result result =
        SHELL("mkdir -p made-up; echo '\"$1\" run --json run.json --trace " TRACE
              "' > made-up/tour.sh; printf 'flag takt run --trace VALUE\\njson run: cycles integer"
              "\\n%s' | sed 's/^ *//' > made-up/interface.txt; " CHECK_INTERFACE " made-up",
              lacking);
    assert_fails(result, 1, text_printf("offers:\n  %s", lacking));
}

TEST(its_library_example_links_and_agrees_with_takt_run) {
    char *table = output_of(SHELL(
        "cc " SANITIZERS " -I %s/include %s/examples/library/rob_sweep.c -o rob_sweep -L " BUILD_DIR
        " $(pkg-config --libs " BUILD_DIR "/takt.pc) && ./rob_sweep skylake " TRACE,
        release, release));
    for (int size = 16; size <= 1024; size *= 4) {
        char *report =
            output_of(SHELL("$0 run -q --json - --set core.rob=%d --trace " TRACE, size));
        const char *row = text_printf("%5d %12.0f %6.3f  ", size, number_at(report, "cycles"),
                                      number_at(report, "ipc"));
        assert_contains(table, row);
        /* The trace has one function, so its main cause is that of the whole run. */
        const char *cause = strstr(table, row) + strlen(row);
        assert_string_equal(text_printf("\"%.*s\"", (int)strcspn(cause, "\n"), cause),
                            member(report, "functions.0.main_cause"));
    }
}

TEST(its_branch_predictor_learns_an_alternating_branch) {
    char *report = sweep_with("branch.predictor", "gselect");
    assert_between(number_at(report, "conditional_branches.misses"), PASSES, 5 * PASSES);
}

TEST(its_prefetcher_halves_the_misses_of_a_sweep) {
    char *report = sweep_with("l1d.prefetcher", "adjacent_line");
    assert_int_equal(number_at(report, "l1d.misses"), LOADS / 2);
    assert_int_equal(number_at(report, "l1d.useful_prefetches"), LOADS / 2);
}

/* Each set sees 12 lines, and keeps 7 while its last way takes the other 5 in turn. */
TEST(its_replacement_policy_keeps_part_of_a_sweep) {
    double least = LINES + (PASSES - 1) * LINES * 5.0 / 12;
    char *report = sweep_with("l1d.replacement", "bip");
    assert_between(number_at(report, "l1d.misses"), 0.95 * least, 1.15 * least);
}

/* The core's chain of multiply-adds takes 4 cycles for each, and the accelerator's takes 2. */
TEST(its_accelerator_doubles_the_speed_of_a_dot_product) {
    char *trace = ir_trace_of("dot", IR_EXAMPLES "kernels.c " IR_EXAMPLES "kernels_main.c -- dot");
    char *report = ir_replay_of(
        trace, text_printf("--set l1d.perfect=on --set dtlb.entries=0 --set ir.fetch=off "
                           "--set accel.latency=2 --accel %s",
                           released_plugin("mac")));
    assert_near(number_at(report, "speedup"), 2, 0.02);
}

int main(void) {
    const struct CMUnitTest of_the_check[] = {cmocka_unit_test(what_a_build_lacks_is_named)};
    const struct CMUnitTest of_a_release[] = {
        cmocka_unit_test(its_flags_keys_machines_json_fields_and_declarations_are_all_there),
        cmocka_unit_test(its_library_example_links_and_agrees_with_takt_run),
        cmocka_unit_test(its_branch_predictor_learns_an_alternating_branch),
        cmocka_unit_test(its_prefetcher_halves_the_misses_of_a_sweep),
        cmocka_unit_test(its_replacement_policy_keeps_part_of_a_sweep),
        cmocka_unit_test(its_accelerator_doubles_the_speed_of_a_dot_product)};
    glob_t folders;
    if (glob(SOURCE_DIR "/tests/release/*/", 0, NULL, &folders) != 0) return EXIT_FAILURE;
    int failures = cmocka_run_group_tests(of_the_check, NULL, NULL);
    for (size_t i = 0; i < folders.gl_pathc; i++) {
        release = folders.gl_pathv[i];
        failures += cmocka_run_group_tests_name(release, of_a_release, NULL, NULL);
    }
    globfree(&folders);
    return failures;
}
