/* Files that the first version of each format wrote, and that every later takt must open. Never
 * write them again: a new version gets a file of its own. The traces and the model are opened by
 * the tests of their own commands. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "methods/calibrate/calibrate.h"
#include "methods/diagnose/probe_store.h"
#include "methods/lab/job_file.h"
#include "methods/lab/store.h"
#include "methods/nn/checkpoint.h"
#include "support/command.h"
#include "support/test.h"

#define STORED SOURCE_DIR "/tests/traces/version-1"

/* For a file that takt writes to when it opens it. */
static char *copy_of(const char *ending) {
    output_of(SHELL("cp '" STORED ".%s' .", ending));
    return scratch_path(text_printf("version-1.%s", ending));
}

TEST(a_machine_file_with_its_instruction_table) {
    assert_contains(output_of(SHELL("$0 machine show '" STORED ".machine.ini'")), "\nrob = 96 ");
    char *report = output_of(SHELL("$0 block -m '" STORED ".machine.ini' --hex 4801d8 --json -"));
    assert_near(number_at(report, "blocks.0.cycles"), 7, 0.01);
}

TEST(a_factor_file_and_a_csv_trace) {
    char *report = output_of(SHELL("$0 explore --factors '" STORED ".factors.ini' --trace '" STORED
                                   ".csv' --design full --check 0 --store none --json -"));
    assert_true(number_at(report, "simulations") == 4);
    assert_true(number_at(report, "factors.0.cost") == 2.5);
    report = output_of(SHELL("$0 trace info --json - '" STORED ".csv'"));
    assert_true(number_at(report, "instructions") == 40);
}

TEST(a_report_of_a_run) {
    char *text = output_of(SHELL("$0 run -q --trace '" STORED
                                 ".takt' --set core.rob=16 --json new.json && $0 compare '" STORED
                                 ".run.json' new.json"));
    assert_contains(text, "core.rob");
    assert_contains(text, "299");
}

TEST(a_study) {
    char *text = output_of(SHELL("$0 explore predict '" STORED ".study.json' --others high"));
    assert_contains(text, "80.99");
    text = output_of(
        SHELL("$0 explore predict '" STORED ".study.json' --others high --json /dev/stdout"));
    assert_near(number_at(text, "predicted"), 80.99, 0.01);
}

TEST(a_store_of_runs) {
    takt_error error;
    json_t *figures;
    run_store *store = store_open(copy_of("db"), &error);
    assert_ok(store && store_find(store, "eaf2405eb294d7586e8d0d0ded69514c", &figures, &error),
              error);
    assert_true(json_number_value(json_object_get(figures, "metric")) == 21);
    json_decref(figures);
    store_close(store);
}

TEST(a_checkpoint) {
    takt_error error;
    char saved_text[17] = "";
    checkpoint saved = {STORED ".checkpoint", 1,
                        &(checkpoint_part){saved_text, sizeof saved_text - 1}, 1};
    assert_int_equal(checkpoint_load(&saved, &error), CHECKPOINT_LOADED);
    assert_string_equal(saved_text, "sixteen bytes...");
}

TEST(a_cache_of_diagnose) {
    takt_error error;
    double cycles = 0;
    const char *path = copy_of("diagnose-cache");
    /* Opening it for another command converts it, and must keep this command's results too. */
    probe_store *cache = probe_store_open(path, 7, &error);
    assert_ok(cache && probe_store_find(cache, 2, &cycles, &error), error);
    assert_true(isnan(cycles) && is_sqlite_file(path));
    probe_store_close(cache);
    cache = probe_store_open(path, 1, &error);
    assert_ok(cache && probe_store_find(cache, 2, &cycles, &error), error);
    assert_true(cycles == 1234.5);
    assert_ok(probe_store_find(cache, 3, &cycles, &error), error);
    assert_true(cycles == 99);
    probe_store_close(cache);
}

/* The call that wrote the *.nops.diagnose-cache files. In / and with no PATH, the command has the
 * same hash on every host. Its simulator is the shell's variable `simulator`. */
#define DIAGNOSE_NOPS                                                                              \
    "(cache=$PWD/cache; cd / && env -u PATH SIMULATOR=\"$simulator\" $0 diagnose --only 40 "       \
    "--json - --cache $cache --metric '\"cycles\": ([0-9]+)' "                                     \
    "--command \"sh -c 'exec \\$SIMULATOR \\$0' {program}\")"

/* The stored runs are reused, and only the probes that confirm them are run. After that the cache
 * answers alone, with a simulator that always fails. */
static void assert_nops_come_from_the_cache(void) {
    process_result resumed =
        SHELL("simulator=\"$0 run -m diagsim -q --json - --\"; " DIAGNOSE_NOPS);
    assert_string_equal(member(output_of(resumed), "complete"), "true");
    const char *taken = strstr(resumed.err, " runs were taken from the cache");
    assert_non_null(taken);
    assert_true(strtol(taken - 2, NULL, 10) >= 20);
    assert_true(number_at(output_of(SHELL("simulator=false; " DIAGNOSE_NOPS)), "runs") == 0);
}

TEST(a_text_cache_is_converted_and_its_results_are_reused) {
    output_of(SHELL("cp '" STORED ".nops.diagnose-cache' cache"));
    /* A crash can leave half a line at the end. */
    output_of(SHELL("printf '\\n12 3' >> cache"));
    assert_nops_come_from_the_cache();
    assert_true(is_sqlite_file(scratch_path("cache")));
}

TEST(a_text_cache_survives_a_conversion_that_cannot_finish) {
    output_of(SHELL("rm -f cache; cp '" STORED ".nops.diagnose-cache' cache"));
    /* A limit on the size of files stands in for a full disk. */
    assert_fails(SHELL("trap '' XFSZ; ulimit -f 4; " DIAGNOSE_NOPS), 1, "cannot write");
    assert_string_equal(output_of(SHELL("cmp '" STORED ".nops.diagnose-cache' cache && ls cache*")),
                        "cache\n");
    assert_nops_come_from_the_cache();
}

TEST(a_cache_of_diagnose_in_a_store) {
    output_of(SHELL("cp '" SOURCE_DIR "/tests/traces/version-2.nops.diagnose-cache' cache"));
    assert_nops_come_from_the_cache();
}

TEST(a_job_for_slurm) {
    takt_error error;
    stored_job stored;
    assert_ok(job_read(&stored, STORED ".job", &error), error);
    assert_string_equal(stored.job.trace, "version-1.takt");
    assert_int_equal(stored.target.limit, 30);
    assert_string_equal(stored.job.settings.items[0].name, "core.rob");
    assert_string_equal(stored.job.settings.items[0].value, "96");
    stored_job_free(&stored);
}

TEST(the_state_of_a_calibration) {
    takt_error error;
    calibration resumed = {.options = &(calibration_options){0},
                           .processor = "any",
                           .start = "skylake",
                           .machine = takt_machine_load("skylake", &error),
                           .state_path = STORED ".state"};
    assert_ok(calibration_resume(&resumed, &error), error);
    assert_int_equal(resumed.phase, PHASE_BLOCKS);
    assert_int_equal(resumed.machine->core.rob, 200);
    assert_near(resumed.blocks.rows.items[0].measured, 1.5, 1e-9);
    calibration_free(&resumed);
}

TEST(a_list_of_programs) {
    char *report =
        output_of(SHELL("$0 validate -m skylake --programs '" STORED ".programs.txt' --json -"));
    assert_near(number_at(report, "programs.0.measured"), 0.25, 1e-9);
    assert_true(number_at(report, "aside.programs") == 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_machine_file_with_its_instruction_table),
        cmocka_unit_test(a_factor_file_and_a_csv_trace),
        cmocka_unit_test(a_report_of_a_run),
        cmocka_unit_test(a_study),
        cmocka_unit_test(a_store_of_runs),
        cmocka_unit_test(a_checkpoint),
        cmocka_unit_test(a_job_for_slurm),
        cmocka_unit_test(the_state_of_a_calibration),
        cmocka_unit_test(a_cache_of_diagnose),
        cmocka_unit_test(a_text_cache_is_converted_and_its_results_are_reused),
        cmocka_unit_test(a_text_cache_survives_a_conversion_that_cannot_finish),
        cmocka_unit_test(a_list_of_programs),
        cmocka_unit_test(a_cache_of_diagnose_in_a_store)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
