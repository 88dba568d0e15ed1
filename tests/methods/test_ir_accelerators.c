/* The six accelerators against hand calculations, and the interface that they are built on. */
#include <string.h>

#include "methods/ir/replay/replay.h"
#include "support/ir.h"
#include "support/keys.h"
#include "support/simulation.h"
#include "support/test.h"

enum { ITERATIONS = 1024 }; /* of each loop in loops.c */

#define WARM "--set l1d.perfect=on --set dtlb.entries=0 --set ir.fetch=off "

static char *loop(const char *function) {
    return ir_trace_of(function,
                       "--cflags '-fno-vectorize -fno-slp-vectorize -fno-unroll-loops' " IR_PROGRAMS
                       "loops.c");
}

static char *with(const char *function, const char *flags) {
    return ir_replay_of(loop(function),
                        text_printf(WARM "--set accel.must_gain=off --accel %s", flags));
}

static double each_iteration(const char *report, const char *cycles) {
    return number_at(report, cycles) / ITERATIONS;
}

static double statistic(const char *report, const char *name) {
    const char *wanted = text_printf("\"%s\"", name);
    int at = 0;
    while (strcmp(member(report, text_printf("statistics.%d.name", at)), wanted) != 0) at++;
    return number_at(report, text_printf("statistics.%d.count", at));
}

static void assert_declined(const char *report, const char *reason) {
    assert_contains(member(report, "loops.0.reason"), reason);
    assert_true(number_at(report, "speedup") == 1 && number_at(report, "coverage") == 0);
}

TEST(a_cca_shortens_a_chain_of_six_by_its_depth) {
    char *report = with("chain", "cca --set cca.depth=6 --set cca.rows_per_cycle=2");
    assert_near(each_iteration(report, "plain_cycles"), 6, 0.1);
    assert_near(each_iteration(report, "cycles"), 3, 0.1);
    assert_true(statistic(report, "subgraphs of depth 6") == ITERATIONS);
    report = with("chain", "cca --set cca.depth=3");
    assert_near(each_iteration(report, "cycles"), 2, 0.1);
    assert_true(statistic(report, "subgraphs of depth 3") == 2 * ITERATIONS);
    assert_declined(with("scale", "cca"), "no two simple integer operations");
}

TEST(the_cca_study_gives_the_share_of_each_depth) {
    char *study = output_of(SHELL("$0 ir cca-study --json - --html study.html " WARM "%s %s",
                                  loop("chain"), loop("scale")));
    assert_true(number_at(study, "traces.0.columns.3.subgraph_share") == 0);
    assert_true(number_at(study, "mean.4.subgraph_share") == 1);
    assert_near(number_at(study, "traces.0.columns.0.speedup"), 2, 0.1);
    assert_near(number_at(study, "mean.0.speedup"), 1.414, 0.05);
}

TEST(simd_merges_iterations_that_are_independent) {
    char *report = with("scale", "simd");
    assert_true(statistic(report, "vector operations") == ITERATIONS / 8.0);
    assert_between(number_at(report, "speedup"), 4, 8);
    assert_true(statistic(with("scale", "simd --set simd.bits=512"), "vector accesses") ==
                2 * ITERATIONS / 16.0);
    report = with("strided", "simd");
    assert_true(statistic(report, "lanes packed") == ITERATIONS);
    assert_true(statistic(report, "lanes unpacked") == ITERATIONS);
    assert_declined(with("shifted", "simd"), "through memory");
    assert_declined(with("chain", "simd"), "needs a value from the one before");
    assert_declined(with("rare", "simd"), "branches");
    assert_declined(with("sum", "simd"), "simd.reassociate");
    /* An addition of 4 cycles for each 8. */
    assert_near(each_iteration(with("sum", "simd --set simd.reassociate=on"), "cycles"), 0.5, 0.06);
}

TEST(beret_and_chainsaw_give_up_iterations_off_the_hot_path) {
    enum { OFF_PATH = ITERATIONS / 64 + 1 }; /* with the last */
    char *report = with("rare", "beret");
    assert_true(statistic(report, "iterations replayed on the core") == OFF_PATH);
    assert_true(statistic(report, "iterations") == ITERATIONS - OFF_PATH);
    assert_true(statistic(with("rare", "chainsaw"), "superblocks abandoned") == OFF_PATH);
    assert_declined(with("forked", "beret"), "no one path");
    assert_declined(with("forked", "chainsaw"), "no one path");
    /* Four of the chain; its last two, the loop's count and the store. */
    assert_near(each_iteration(with("chain", "beret"), "cycles"), 2, 0.1);
    /* Chains of two, each after a trip on the bus. */
    report =
        with("chain", "chainsaw --set chainsaw.chain_operations=2 --set chainsaw.bus_latency=3");
    assert_near(each_iteration(report, "cycles"), 3 * (2 + 3), 0.1);
}

TEST(dyser_pipelines_what_does_not_steer) {
    char *report = with("polynomial", "dyser");
    assert_true(statistic(report, "operations") == 4 * ITERATIONS &&
                statistic(report, "configurations") == 1);
    assert_between(each_iteration(report, "cycles"), 1, 1.3); /* the core stores one a cycle */
    /* Six hops and six operations, a dyRecv and a dySend. */
    report = with("chain", "dyser");
    assert_near(each_iteration(report, "cycles"), 6 + 6 + 2, 0.2);
    assert_true(statistic(report, "receives") == ITERATIONS);
    assert_declined(with("polynomial", "dyser --set dyser.units=3"), "dyser.units");
}

TEST(simt_runs_both_sides_of_a_branch_that_diverges) {
    char *together = with("scale", "simt"), *apart = with("forked", "simt");
    assert_true(statistic(together, "warps") == ITERATIONS / 32.0);
    assert_true(statistic(together, "warp instructions with threads masked") == 0);
    /* 128 bytes are two lines, or three. */
    assert_between(statistic(together, "memory transactions") / 32, 4, 6);
    assert_true(statistic(apart, "warp instructions with threads masked") >= 32 * 6);
    assert_declined(with("shifted", "simt"), "through memory");
    assert_declined(with("sum", "simt"), "needs a value from the one before");
}

TEST(two_accelerators_share_a_program) {
    double first = number_at(with("all", "simd"), "cycles"),
           second = number_at(with("all", "cca"), "cycles");
    double both = number_at(with("all", "simd,cca"), "cycles");
    assert_true(both < first && both < second);
}

static char *plugin(const char *source) {
    return compile_program(source, "-shared -fPIC -DTAKT_AS_PLUGIN");
}

TEST(each_builtin_needs_only_the_public_header) {
    static const char *const names[] = {"cca", "simd", "beret", "dyser", "chainsaw", "simt"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char *built = plugin(text_printf(SOURCE_DIR "/src/methods/ir/accel/%s.c", names[i]));
        char *own = with("all", built);
        assert_true(number_at(own, "coverage") > 0);
        assert_true(number_at(own, "cycles") == number_at(with("all", names[i]), "cycles"));
    }
}

TEST(the_tutorial_is_the_example_and_works) {
    char *source = file_contents(SOURCE_DIR "/examples/plugins/mac.c", NULL);
    assert_contains(file_contents(SOURCE_DIR "/docs/accelerators.md", NULL),
                    strstr(source, "#include"));
    char *trace = ir_trace_of("dot", IR_EXAMPLES "kernels.c " IR_EXAMPLES "kernels_main.c -- dot");
    char *report =
        ir_replay_of(trace, WARM "--accel " BUILD_DIR "/plugins/mac.so --set accel.latency=2");
    assert_near(number_at(report, "speedup"), 4.0 / 2, 0.02);
    assert_true(statistic(report, "accumulations") == 16384);
}

TEST(a_transform_that_is_wrong_is_refused) {
    static const char *const complaints[] = {"makes a cycle",
                                             "it drops a store, in bytes",
                                             "its node pair drops a store",
                                             "against a memory dependence",
                                             "taken already",
                                             "makes a cycle",
                                             "did you mean accel.size?"};
    char *trace = ir_trace_of("bytes", IR_PROGRAMS "counted.ll"),
         *built = plugin(IR_PROGRAMS "faulty.c");
    assert_true(number_at(ir_replay_of(trace, text_printf("--accel %s --set accel.size=0", built)),
                          "cycles") > 1000);
    for (size_t i = 0; i < COUNT_OF(complaints); i++) {
        process_result result =
            SHELL("$0 ir replay --accel %s --set accel.size=%zu %s", built, i + 1, trace);
        assert_fails(result, 1, complaints[i]);
        assert_contains(result.err, "the accelerator faulty is refused");
    }
    assert_fails(SHELL("$0 ir replay --accel " BUILD_DIR "/plugins/bip.so %s", trace), 2,
                 "holds no accelerator");
}

TEST(sweep_and_explore_vary_the_keys) {
    char *sweep = output_of(SHELL("$0 sweep --store none --json - --response cycles " WARM
                                  "--set accel.kind=cca --vary cca.depth=2,3 --trace %s",
                                  loop("chain")));
    assert_true(number_at(sweep, "points.1.mean") ==
                number_at(with("chain", "cca --set cca.depth=3"), "cycles"));
    assert_true(number_at(sweep, "points.0.mean") > number_at(sweep, "points.1.mean"));
    char *study =
        output_of(SHELL("printf "
                        "'[depth]\\nlow=cca.depth=2\\nhigh=cca.depth=3\\n[rob]\\nlow=core.rob="
                        "200\\nhigh=core.rob=220\\n' > f.ini && "
                        "$0 explore --store none --json - --factors f.ini --response cycles " WARM
                        "--set accel.kind=cca --trace %s",
                        loop("chain")));
    assert_contains(member(study, "terms"), "depth");
}

static uint64_t cycles_on(const takt_machine *machine, const char *trace) {
    takt_error error;
    ir_results *results = ir_replay(machine, trace, &(ir_replay_options){.seed = 1}, &error);
    assert_ok(results && ir_results_check(results, &error), error);
    uint64_t cycles = results->run->cycles;
    ir_results_free(results);
    return cycles;
}

static bool changes_cycles(const machine_key *key, const char *trace) {
    takt_error error;
    takt_machine *machine = takt_machine_load("skylake", &error);
    assert_ok(machine, error);
    char *section = text_printf("%.*s", (int)strcspn(key->name, "."), key->name);
    const char *kind = strcmp(key->name, "ir.window") == 0 || strcmp(section, "accel") == 0 ? "simt"
                       : strcmp(section, "ir") == 0                                         ? "none"
                                                    : section;
    apply_settings(machine,
                   text_printf("accel.kind=%s cca.depth=7 l1d.size=4KiB core.dispatch_width=%d",
                               kind, strcmp(section, "cca") == 0 ? 8 : 4));
    if (strcmp(section, "accel") != 0) apply_settings(machine, "accel.must_gain=off");
    uint64_t usual = cycles_on(machine, trace), cycles = usual;
    const char *value;
    for (size_t i = 0; cycles == usual && (value = value_to_try(key, key->initial, i)); i++) {
        if (takt_machine_set(machine, key->name, value, &error)) cycles = cycles_on(machine, trace);
    }
    takt_machine_free(machine);
    return cycles != usual;
}

TEST(every_key_changes_timing) {
    char *trace = scratch_path(loop("all")), *idle = "";
    for (const machine_key *key = machine_keys; key < machine_keys + machine_key_count; key++) {
        bool is_for_plugins =
            strncmp(key->name, "accel.", strlen("accel.")) == 0 && key->type == KEY_COUNT;
        bool is_tested_apart = is_for_plugins || strcmp(key->name, "ir.layout") == 0;
        if (key_is_for_ir(key) && !is_tested_apart && !changes_cycles(key, trace))
            idle = text_printf("%s %s", idle, key->name);
    }
    assert_string_equal(idle, "");
}

/* A launch of 5,000 cycles pays for the second loop, but not for the first.
 */
TEST(only_the_loops_that_gain_are_taken) {
    static const char source[] =
        "float a[4096], b[64];\n__attribute__((noinline)) void both(void) {\n"
        "for (int i = 0; i < 64; i++) b[i] = b[i] * 3 + 1;\n"
        "for (int i = 0; i < 4096; i++) for (int k = 0; k < 64; k++) a[i] = a[i] * 0.5f + 1;\n}\n"
        "int main(void) { both(); return 0; }\n";
    char *trace = ir_trace_of(
        "both", text_printf("--cflags '-fno-vectorize -fno-unroll-loops' %s",
                            write_scratch_file("both.c", source, strlen(source), 0600)));
    static const char flags[] = WARM "--accel simt --set simt.launch_cycles=5000";
    char *always = ir_replay_of(trace, text_printf("%s --set accel.must_gain=off", flags));
    char *chosen = ir_replay_of(trace, flags);
    assert_true(number_at(always, "loops.0.covered") > 0);
    assert_true(number_at(chosen, "loops.0.covered") == 0 &&
                number_at(chosen, "loops.1.covered") > 0);
    assert_contains(member(chosen, "loops.0.reason"), "faster on the core");
    assert_near(number_at(always, "cycles") - number_at(chosen, "cycles"), 5000, 600);
}

/* clang unrolls the inner loop whole, and the outer one then has a sum in memory. */
TEST(simd_gets_the_loops_that_clang_would_unroll) {
    static const char source[] =
        "#include <stdio.h>\nfloat sums[16], rows[1000][16];\n"
        "void add(float *to, float (*from)[16], int count) {\n"
        "for (int i = 0; i < count; i++) for (int k = 0; k < 16; k++) to[k] += from[i][k];\n}\n"
        "int main(void) { int n = 0; scanf(\"%d\", &n); add(sums, rows, n); puts(\"ran\"); }\n";
    write_scratch_file("rows.c", source, strlen(source), 0600);
    const char *call = "echo 1000 | $0 ir run --function add --accel simd rows.c --json - " WARM;
    process_result both = SHELL("%s", call);
    const char *one = output_of(SHELL("%s --cflags -funroll-loops", call));
    assert_string_equal(both.err, "ran\n");
    assert_string_equal(member(output_of(both), "rolled"), "true");
    assert_near(number_at(both.out, "loads"), 2 * 16 * 1000, 0);
    assert_near(number_at(both.out, "plain_cycles"), number_at(one, "plain_cycles"), 0);
    assert_near(number_at(one, "coverage"), 0, 0);
    assert_true(number_at(both.out, "speedup") > 1.1);
}

TEST(beret_starts_its_loads_before_it_waits_for_any) {
    output_of(SHELL("echo 'int a[4][1024], s; void f(void) { for (int i = 0; i < 1024; i++) "
                    "s = (((s ^ a[0][i]) + a[1][i]) ^ a[2][i]) + a[3][i]; } int main(void) { f(); "
                    "}' > loads.c"));
    char *report = ir_replay_of(ir_trace_of("f", "--cflags -fno-unroll-loops loads.c"), WARM
                                "--set accel.must_gain=off --accel beret --set l1d.latency=10");
    /* Four loads, one a cycle, and the last one's 10 cycles. In program order it would be over 40.
     */
    assert_between(each_iteration(report, "cycles"), 13, 17);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(simd_gets_the_loops_that_clang_would_unroll),
        cmocka_unit_test(a_cca_shortens_a_chain_of_six_by_its_depth),
        cmocka_unit_test(the_cca_study_gives_the_share_of_each_depth),
        cmocka_unit_test(simd_merges_iterations_that_are_independent),

        cmocka_unit_test(beret_and_chainsaw_give_up_iterations_off_the_hot_path),
        cmocka_unit_test(dyser_pipelines_what_does_not_steer),
        cmocka_unit_test(simt_runs_both_sides_of_a_branch_that_diverges),
        cmocka_unit_test(two_accelerators_share_a_program),
        cmocka_unit_test(each_builtin_needs_only_the_public_header),
        cmocka_unit_test(the_tutorial_is_the_example_and_works),
        cmocka_unit_test(a_transform_that_is_wrong_is_refused),
        cmocka_unit_test(sweep_and_explore_vary_the_keys),
        cmocka_unit_test(every_key_changes_timing),
        cmocka_unit_test(only_the_loops_that_gain_are_taken),
        cmocka_unit_test(beret_starts_its_loads_before_it_waits_for_any)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
