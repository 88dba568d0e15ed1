/* Named markers, Valgrind's client requests, and the gate on regions. */
#include "support/test.h"

#include <stdlib.h>
#include <string.h>

#include "support/command.h"
#include "support/simulation.h"

static const double unit = 300000; /* cycles: see programs/requests.c */

static char *requests(void) {
    static char *path;
    return path ? path : (path = compile_program("requests.c", NULL));
}

static void assert_row(const char *json, unsigned index, const char *name, double entries,
                       double units) {
    assert_string_equal(member(json, text_printf("regions.%u.name", index)),
                        text_printf("\"%s\"", name));
    assert_near(number_at(json, text_printf("regions.%u.entries", index)), entries, 0);
    assert_near(number_at(json, text_printf("regions.%u.cycles", index)) / unit, units,
                units / 100);
}

TEST(named_markers_give_a_row_each_live_and_in_a_trace) {
    static const char *const commands[] = {
        "$0 run --json - -- %s names", "$0 run --sample --json - -- %s names",
        "$0 run --skip 1 --json - -- %s names",
        "$0 trace record -o names.takt -- %s names && $0 run --json - --trace names.takt"};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        char *json = output_of(SHELL(commands[i], requests()));
        assert_row(json, 0, "outer", 1, 7);
        assert_row(json, 1, "a", 2, 2);
        assert_row(json, 2, "b", 2, 4);
        assert_row(json, 3, "markers", 1, 3);
        assert_near(number_at(json, "cycles") / unit, 10, 0.1);
    }
}

TEST(a_harness_for_callgrind_works_unchanged) {
    char *json = output_of(SHELL("$0 run --as-valgrind --json - -- %s switches", requests()));
    assert_row(json, 0, "first", 1, 1);
    assert_row(json, 1, "second", 1, 2);
    assert_near(number_at(json, "cycles") / unit, 3, 0.03);
    assert_string_equal(
        member(output_of(SHELL("$0 run --json - -- %s switches", requests())), "region"), "null");
    assert_row(output_of(SHELL("$0 run --json - -- %s toggles", requests())), 0, "markers", 2, 4);
    json = output_of(SHELL("$0 run --json - -- %s dumps", requests()));
    assert_true(number_at(json, "regions.0.cycles") > 5 * unit);
    assert_row(json, 1, "dump 2", 1, 1);
    assert_row(json, 2, "last", 1, 2);
}

TEST(a_dump_has_the_instructions_that_callgrind_counts) {
    char *summary =
        output_of(SHELL("valgrind -q --tool=callgrind --callgrind-out-file=dumped %s dumps && "
                        "sed -n 's/^summary: //p' dumped.3",
                        requests()));
    char *json = output_of(SHELL("$0 run --json - -- %s dumps", requests()));
    assert_near(number_at(json, "regions.2.instructions"), strtod(summary, NULL), 30);
}

static char *build_ten(const char *name, int planted) {
    output_of(SHELL("mkdir -p %s && cc -O2 -DPLANTED=%d " SOURCE_DIR
                    "/tests/programs/ten_benchmarks.c -o %s/ten",
                    name, planted, name));
    return scratch_path(name);
}

#define GATED "$0 run -q --fixed-env --function 'bench_*' "

TEST(a_regression_in_one_of_ten_benchmarks_fails_the_gate_and_names_its_function) {
    output_of(SHELL(GATED "--json base.json -- %s/ten", build_ten("base", 0)));
    output_of(SHELL(GATED "--json new.json -- %s/ten", build_ten("changed", 3)));
    process_result gate =
        SHELL("$0 compare base.json new.json --fail-above 2%% --markdown gate.md");
    assert_int_equal(gate.status, 3);
    assert_string_equal(strstr(gate.out, "The gate"),
                        "The gate fails, at a limit of 2%.\n  bench_hash is too slow (+3.1%)\n");
    assert_contains(file_contents(scratch_path("gate.md"), NULL), "--- |\n| `checksum` | ");
    assert_null(strstr(gate.out, "comparable"));
}

TEST(twenty_folders_and_environments_give_the_same_cycles) {
    char *built = build_ten("base", 0), *first = NULL;
    for (int i = 0; i < 20; i++) {
        char *json = output_of(
            SHELL("mkdir -p f%0*d && cd f%0*d && cp %s/ten . && USER=u%0*d PAD=%0*d LANG=%s " GATED
                  "--json - -- %s/ten",
                  9 * i, i, 9 * i, i, built, i, 0, 211 * i, 0, i % 2 ? "C.UTF-8" : "C",
                  i % 3 ? "\"$PWD\"" : "."));
        if (!first) first = json;
        assert_string_equal(member(json, "cycles"), member(first, "cycles"));
        assert_string_equal(member(json, "regions"), member(first, "regions"));
        assert_string_equal(member(json, "conditions"), member(first, "conditions"));
    }
}

TEST(a_go_benchmark_is_followed_while_its_stack_moves) {
    char *json =
        output_of(SHELL("mkdir -p go && cd go && export HOME=$PWD && cp " SOURCE_DIR
                        "/examples/ci/bench_test.go . && "
                        "go mod init bench && go test -c -o bench && $0 run --fixed-env --env "
                        "GOMAXPROCS=1 --env GOGC=off --env GODEBUG=asyncpreemptoff=1 "
                        "--function 'bench.Benchmark*' --json go.json -- ./bench -test.bench . "
                        "-test.benchtime 10x >&2 && cat go.json"));
    assert_near(number_at(json, "regions.0.entries"), 2, 0); /* with 1 round, and then with 10 */
    const double comparisons = 11 * 2000 * 11;
    assert_between(number_at(json, "regions.0.instructions") / comparisons, 20, 100);
}

TEST(a_fixed_environment_has_only_what_is_asked_for) {
    assert_string_equal(
        output_of(SHELL("KEPT=1 LOST=2 $0 run -q --fixed-env --env KEPT --env LANG=de -- env")),
        "HOME=/nonexistent\nKEPT=1\nLANG=de\nLD_BIND_NOW=1\nPATH=/usr/local/bin:/usr/bin:/"
        "bin\nTZ=UTC0\nUSER=user\n");
    char *maps =
        output_of(SHELL("cp /bin/cat kitten && $0 run -q --fixed-env -- ./kitten /proc/self/maps"));
    assert_contains(maps, "[stack]\n");
    assert_null(strstr(maps, "kitten"));
    assert_fails(SHELL("$0 run --fixed-env --env UNSET_HERE -- true"), 125,
                 "--env UNSET_HERE: give NAME=VALUE");
    assert_fails(SHELL("$0 run --env A=1 -- true"), 125, "--env needs --fixed-env");
}

TEST(runs_under_other_conditions_get_a_warning) {
    char *said = output_of(SHELL("$0 run -q --json a.json -- true && PAD=1 $0 run -q --seed 3 "
                                 "--json b.json -- true && $0 compare a.json b.json"));
    assert_contains(said, "may not be comparable, as they differ in their environment");
    assert_contains(said, "differ in their seed (0; 3)");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(named_markers_give_a_row_each_live_and_in_a_trace),
        cmocka_unit_test(a_harness_for_callgrind_works_unchanged),
        cmocka_unit_test(a_dump_has_the_instructions_that_callgrind_counts),
        cmocka_unit_test(
            a_regression_in_one_of_ten_benchmarks_fails_the_gate_and_names_its_function),
        cmocka_unit_test(twenty_folders_and_environments_give_the_same_cycles),
        cmocka_unit_test(a_go_benchmark_is_followed_while_its_stack_moves),
        cmocka_unit_test(a_fixed_environment_has_only_what_is_asked_for),
        cmocka_unit_test(runs_under_other_conditions_get_a_warning)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
