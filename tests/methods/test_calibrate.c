/* takt calibrate and takt validate. No test depends on how quiet the host is. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/machine/names.h"
#include "methods/calibrate/calibrate.h"
#include "support/command.h"
#include "support/test.h"

#define UNTIMED "--without latencies,window,memory,blocks"

/* The blocks come from a traced run of takt itself, which is slow with AddressSanitizer. */
#ifdef __SANITIZE_ADDRESS__
#define QUICKER "--without window,blocks"
#else
#define QUICKER "--without window"
#endif

static char *value_of(const char *machine, const char *key) {
    takt_error error;
    char value[TAKT_VALUE_SIZE];
    takt_machine *loaded = takt_machine_load(scratch_path(machine), &error);
    assert_ok(loaded && takt_machine_get(loaded, key, value, &error), error);
    takt_machine_free(loaded);
    return text_printf("%s", value);
}

TEST(the_file_says_where_each_value_comes_from) {
    output_of(SHELL("$0 calibrate -o 'é host.ini' " UNTIMED));
    char *contents = file_contents(scratch_path("é host.ini"), NULL);
    size_t notes = 0;
    for (value_origin origin = 0; origin < VALUE_ORIGINS; origin++) {
        const char *mark = text_printf("# %s", value_origin_name(origin));
        for (const char *at = contents; (at = strstr(at, mark)); at++) notes++;
    }
    assert_int_equal(notes, machine_key_count);
    assert_contains(contents, "# measured: a chain of additions");
    assert_string_equal(value_of("é host.ini", "l1d.size"),
                        text_printf("%ldKiB", sysconf(_SC_LEVEL1_DCACHE_SIZE) / 1024));
    assert_int_equal(strstr(value_of("é host.ini", "isa.extensions"), "avx2") != NULL,
                     __builtin_cpu_supports("avx2") != 0);
    assert_string_equal(output_of(SHELL("ls 'é host'*")), "é host.ini\n");
}

TEST(a_program_sees_the_hosts_features_and_not_the_starting_machines) {
    static const char source[] = "int main(void) { return !!__builtin_cpu_supports(\"avx2\"); }";
    char *program = compile_program(write_scratch_file("asks.c", source, strlen(source), 0600), "");
    output_of(SHELL("$0 calibrate -m ivybridge -o old.ini " UNTIMED));
    assert_int_equal(SHELL("$0 run -m ivybridge -- %s", program).status, 0);
    assert_int_equal(SHELL("$0 run -m old.ini -- %s", program).status, RUN(program).status);
}

TEST(an_interrupted_calibration_goes_on) {
    process_result stopped =
        SHELL("$0 calibrate -o part.ini " QUICKER " & "
              "until grep -qs ghz part.ini.state; do sleep 0.05; done; kill $!; wait $!");
    assert_fails(stopped, 128 + 15, "the same command goes on from here");
    assert_string_equal(output_of(SHELL("ls part.*")), "part.ini.state\n");
    output_of(SHELL("sed -i 's/\"core.ghz\",\"[0-9.]*\"/\"core.ghz\",\"1.25\"/' part.ini.state"));
    char *report = output_of(SHELL("$0 calibrate -o part.ini " QUICKER " --total-time 2 --json -"));
    assert_string_equal(member(report, "resumed"), "true");
    assert_string_equal(value_of("part.ini", "core.ghz"), "1.25");
    assert_fails(SHELL("echo '{' > bad.ini.state; $0 calibrate -o bad.ini"), 1,
                 "remove it to start afresh");
}

TEST(the_table_is_fitted_to_the_timings) {
    enum { LATENCY = 5, REGISTERS = 4, LONGEST = 8 };
    calibration_options options = {.start = "skylake", .output = scratch_path("fitted.ini")};
    memset(options.skips, true, sizeof options.skips);
    options.skips[PHASE_TABLE] = false;
    calibration work = {0};
    calibration_name_files(&work, &options);
    /* Chains of imul rN, rN, and then additions to r8 that hide behind them. */
    for (unsigned i = 0; i < REGISTERS * LONGEST * LONGEST; i++) {
        unsigned length = 1 + i / REGISTERS % LONGEST;
        char *hex = "";
        for (unsigned k = 0; k < length; k++)
            hex = text_printf("%s480faf%02x", hex, 0xc0 + 9 * (i % REGISTERS));
        block_row *row = block_list_add_hex(
            &work.blocks, text_printf("%s4983c0%02x", hex, 1 + i / REGISTERS / LONGEST));
        row->measured = LATENCY * length;
    }
    work.blocks_tried = work.blocks.rows.count;
    takt_error error;
    assert_ok(calibrate(&work, &error) && calibration_finish(&work, &error), error);
    assert_true(work.error_before > 30 && work.error_after < 1);
    calibration_free(&work);
    char *report = output_of(SHELL(
        "mkdir moved; mv fitted.* moved; $0 block -m moved/fitted.ini --hex 480fafc0 --json -"));
    assert_near(number_at(report, "blocks.0.cycles"), LATENCY, 0.01);
}

TEST(validate_sets_the_prediction_beside_the_runs) {
    char *report =
        output_of(SHELL("seq 60000 > in; $0 validate -m skylake --runs 30 --json - -- gzip < in"));
    output_of(SHELL("$0 run -m skylake --json run.json -- gzip < in > /dev/null"));
    double predicted = number_at(report, "predicted"), measured = number_at(report, "measured");
    assert_near(predicted / number_at(file_contents(scratch_path("run.json"), NULL), "seconds"), 1,
                0.01);
    assert_near(number_at(report, "error"), 100 * (predicted / measured - 1), 1e-6);
    assert_between(number_at(report, "median"), measured, number_at(report, "worst"));
    assert_between(number_at(report, "host_ghz"), 0.1, 10);
    assert_contains(SHELL("$0 validate -m skylake --set core.ghz=20 --runs 30 -- gzip < in").err,
                    "the host runs at");
}

TEST(wrong_calls_are_explained) {
    assert_fails(SHELL("$0 calibrate"), 2, "-o FILE.ini");
    assert_fails(SHELL("$0 calibrate -o absent/host.ini"), 1, "absent/host.ini");
    assert_fails(SHELL("$0 calibrate -o x.ini --without caches"), 2, "not \"caches\"");
    assert_fails(SHELL("$0 validate -- true"), 2, "takt calibrate");
    assert_fails(SHELL("$0 validate -m skylake -- absent-program"), 1, "cannot run absent-program");
    assert_fails(SHELL("$0 validate -m skylake -- mkdir once"), 1,
                 "each run must do the same work");
}

TEST(native_is_the_nearest_machine_until_one_is_calibrated) {
    char *own = "export XDG_CONFIG_HOME=$PWD/config;";
    assert_string_equal(output_of(SHELL("%s $0 machine show native | grep -v '^#'", own)),
                        output_of(SHELL("$0 machine show %s | grep -v '^#'", nearest_machine())));
    assert_contains(output_of(SHELL("%s $0 calibrate -o first.ini " UNTIMED, own)),
                    "-m native is this machine");
    output_of(SHELL("%s $0 calibrate -m ivybridge -o partial.ini " UNTIMED, own));
    assert_string_equal(output_of(SHELL("%s $0 machine show native | grep -v '^#'", own)),
                        output_of(SHELL("$0 machine show first.ini | grep -v '^#'")));
    assert_contains(output_of(SHELL("$0 machine show znver3")), "Zen 3");
    assert_contains(
        output_of(SHELL("echo 'extends = haswell' > znver3.ini; $0 machine show znver3")),
        "instructions = haswell");
}

TEST(the_kernels_costs_are_measured) {
    output_of(SHELL("$0 calibrate -o kernel.ini --without latencies,window,blocks --total-time 1"));
    double call = strtod(value_of("kernel.ini", "kernel.call"), NULL),
           fault = strtod(value_of("kernel.ini", "kernel.page_fault"), NULL);
    assert_contains(file_contents(scratch_path("kernel.ini"), NULL),
                    "measured: touching new pages");
    assert_true(call < fault && fault < strtod(value_of("kernel.ini", "kernel.process"), NULL));
}

int main(void) {
    setenv("XDG_CONFIG_HOME", "/dev/null", true); /* no test may replace the user's -m native */
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_file_says_where_each_value_comes_from),
        cmocka_unit_test(a_program_sees_the_hosts_features_and_not_the_starting_machines),
        cmocka_unit_test(an_interrupted_calibration_goes_on),
        cmocka_unit_test(the_table_is_fitted_to_the_timings),
        cmocka_unit_test(validate_sets_the_prediction_beside_the_runs),
        cmocka_unit_test(native_is_the_nearest_machine_until_one_is_calibrated),
        cmocka_unit_test(the_kernels_costs_are_measured),
        cmocka_unit_test(wrong_calls_are_explained)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
