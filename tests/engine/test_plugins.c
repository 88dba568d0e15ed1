/* Plugins: the examples, the built-in policies built as plugins, and files that are refused. */
#include "support/test.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "support/process.h"
#include "support/simulation.h"

#define EXAMPLE(name) BUILD_DIR "/plugins/" name ".so"
#define NO_PREFETCH "l1d.prefetcher=none l2.prefetcher=none "

enum { PASSES = 20, LINES = 768, LOADS = PASSES * LINES }; /* of sweeps.s */

static char *build_plugin(const char *name, const char *flags) {
    char *path = scratch_path(name);
    char *built =
        compile_program("policies.c", text_printf("-shared -fPIC -I%s/src %s", SOURCE_DIR, flags));
    assert_int_equal(rename(built, path), 0);
    return path;
}

/* Its pointers are no longer valid. */
static takt_results sweep(const char *settings) {
    static char *program;
    if (!program) program = compile_program("sweeps.s", NULL);
    takt_results *results =
        simulate_on_skylake((char *[]){program, NULL}, settings, (takt_options){0});
    takt_results totals = *results;
    takt_results_free(results);
    return totals;
}

static void assert_same_run(const char *settings, const char *other_settings) {
    takt_results one = sweep(settings), other = sweep(other_settings);
    assert_int_equal(one.cycles, other.cycles);
    assert_memory_equal(one.counts, other.counts, sizeof one.counts);
}

TEST(gselect_learns_an_alternating_branch) {
    takt_results bimodal = sweep("branch.predictor=bimodal");
    takt_results gselect = sweep("branch.predictor=" EXAMPLE("gselect"));
    assert_true(bimodal.counts[TAKT_CONDITIONAL_BRANCHES].misses >= LOADS / 2);
    assert_between(gselect.counts[TAKT_CONDITIONAL_BRANCHES].misses, PASSES, 5 * PASSES);
}

TEST(adjacent_line_halves_the_misses_of_a_sweep) {
    assert_int_equal(sweep(NO_PREFETCH "l1d.replacement=lru").counts[TAKT_L1D].misses, LOADS);
    takt_counts counts =
        sweep("l1d.replacement=lru l1d.prefetch_queue=0 l1d.prefetcher=" EXAMPLE("adjacent_line"))
            .counts[TAKT_L1D];
    assert_int_equal(counts.misses, LOADS / 2);
    assert_int_equal(counts.useful_prefetches, LOADS / 2);
}

/* Each set sees 12 lines, and keeps 7 while its last way takes the other 5 in turn. */
TEST(bip_keeps_part_of_a_sweep_that_is_too_large) {
    double least = LINES + (PASSES - 1) * LINES * 5.0 / 12;
    assert_between(sweep(NO_PREFETCH "l1d.replacement=" EXAMPLE("bip")).counts[TAKT_L1D].misses,
                   0.95 * least, 1.15 * least);
}

TEST(built_in_policies_work_unchanged_as_plugins) {
    assert_same_run("branch.predictor=gshare l1d.prefetcher=stride l1d.replacement=srrip",
                    text_printf("branch.predictor=%s l1d.prefetcher=%s l1d.replacement=%s",
                                build_plugin("gshare.so", "-DBUILT_IN_PREDICTOR"),
                                build_plugin("stride.so", "-DBUILT_IN_PREFETCHER"),
                                build_plugin("srrip.so", "-DBUILT_IN_REPLACEMENT")));
}

TEST(answers_out_of_range_are_cut_to_the_range) {
    const char *wild = build_plugin("wild.so", "-DANSWER=UINT32_MAX -DSTATE_SIZE=1");
    const char *most = build_plugin("most.so", "-DANSWER=TAKT_MAX_PREFETCHES -DSTATE_SIZE=1");
    const char *last = build_plugin("last.so", "-DANSWER=7 -DSTATE_SIZE=0");
#define SETTINGS "l1d.prefetch_across_pages=on l1d.prefetcher=%s l1d.replacement=%s"
    assert_same_run(text_printf(SETTINGS, wild, wild), text_printf(SETTINGS, most, last));
}

TEST(state_of_no_possible_size_is_an_error) {
    const char *greedy = build_plugin("greedy.so", "-DANSWER=0 -DSTATE_SIZE=SIZE_MAX");
    process_result run =
        RUN(TAKT, "run", "--set", text_printf("l2.replacement=%s", greedy), "--", "true");
    assert_int_equal(run.status, 125);
    assert_contains(run.err, "out of memory");
}

static void assert_refused(const char *path, const char *why) {
    takt_error error;
    char value[TAKT_VALUE_SIZE];
    takt_machine *machine = takt_machine_load("skylake", &error);
    assert_ok(machine, error);
    assert_false(takt_machine_set(machine, "branch.predictor", path, &error));
    assert_contains(error.message, "branch.predictor");
    assert_contains(error.message, basename(path));
    assert_contains(error.message, why);
    assert_ok(takt_machine_get(machine, "branch.predictor", value, &error), error);
    assert_string_equal(value, "tage_lite");
    takt_machine_free(machine);
}

TEST(what_is_no_fitting_plugin_is_refused_by_name) {
    assert_refused("absent.so", "No such file");
    assert_refused(build_plugin("future.so", "-DOTHER_VERSION"),
                   "is for plugin interface 3, and this takt has interface 2");
    assert_refused(EXAMPLE("bip"), "is a replacement policy, not a branch predictor");
    assert_refused(build_plugin("empty.so", ""), "has no symbol takt_plugin_entry");
    assert_refused(build_plugin("hookless.so", "-DNO_HOOKS"), "lacks the hook `state_size`");
    assert_refused(build_plugin("unlinked.so", "-DUNDEFINED_SYMBOL"), "nowhere");
    assert_refused(SOURCE_DIR "/examples/plugins/gselect.c", "is not a shared library");
    assert_refused(
        write_scratch_file("cut.so", file_contents(EXAMPLE("gselect"), NULL), 2000, 0644),
        "is cut short");
    assert_int_equal(mkfifo(scratch_path("pipe.so"), 0600), 0);
    assert_refused(scratch_path("pipe.so"), "is not a file");
}

TEST(a_machine_file_names_a_plugin_from_its_own_folder) {
    static const char contents[] = "extends = skylake\n[branch]\npredictor = near.so\n";
    build_plugin("near.so", "-DBUILT_IN_PREDICTOR");
    char *file = write_scratch_file("near.ini", contents, strlen(contents), 0644);
    process_result shown = RUN(TAKT, "machine", "show", file);
    assert_int_equal(shown.status, 0);
    assert_contains(shown.out, "predictor = /");
    assert_contains(shown.out, "/near.so");
    char *copy = write_scratch_file("copy.ini", shown.out, shown.out_size, 0644);
    assert_string_equal(RUN(TAKT, "machine", "show", copy).out, shown.out);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gselect_learns_an_alternating_branch),
        cmocka_unit_test(adjacent_line_halves_the_misses_of_a_sweep),
        cmocka_unit_test(bip_keeps_part_of_a_sweep_that_is_too_large),
        cmocka_unit_test(built_in_policies_work_unchanged_as_plugins),
        cmocka_unit_test(answers_out_of_range_are_cut_to_the_range),
        cmocka_unit_test(state_of_no_possible_size_is_an_error),
        cmocka_unit_test(what_is_no_fitting_plugin_is_refused_by_name),
        cmocka_unit_test(a_machine_file_names_a_plugin_from_its_own_folder)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
