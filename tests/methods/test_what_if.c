/* --advise against programs that are really changed, and --layouts. */
#include "support/test.h"

#include <stdlib.h>
#include <string.h>

#include "support/command.h"
#include "support/simulation.h"

static char *stalls(void) {
    static char *path;
    return path ? path : (path = compile_program("stalls.c", "-g"));
}

/* The path of the first piece of advice of that kind. */
static char *advice_for(const char *json, const char *change) {
    for (int i = 0;; i++)
        if (strstr(member(json, text_printf("advice.%d.change", i)), change))
            return text_printf("advice.%d.", i);
}

static double cycles_with(const char *flags, const char *cure) {
    return number_at(
        output_of(SHELL("$0 run %s --json - --function main -- %s %s", flags, stalls(), cure)),
        "cycles");
}

TEST(advice_saves_what_the_real_cure_does) {
    char *json = output_of(SHELL("$0 run --advise --json - --function main -- %s 0", stalls()));
    double cycles = cycles_with("", "0");
    assert_near(number_at(json, "cycles"), cycles, 0);
    char *branch = advice_for(json, "branches_predicted"), *load = advice_for(json, "accesses_hit");
    assert_contains(member(json, text_printf("%sfunction", branch)), "guess");
    assert_contains(member(json, text_printf("%sfile", load)), "/stalls.c");
    char *source = output_of(SHELL("sed -n %sp " SOURCE_DIR "/tests/programs/stalls.c",
                                   member(json, text_printf("%sline", load))));
    assert_contains(source, "a miss");
    double real = cycles - cycles_with("", "1");
    assert_near(number_at(json, text_printf("%ssaved_cycles", branch)), real, real / 10);
    real = cycles - cycles_with("--set l1d.perfect=on", "0");
    assert_near(number_at(json, text_printf("%ssaved_cycles", load)), real, real / 5);
}

TEST(advice_tries_huge_pages) {
    const char *program = "perl -e 'vec($a, $_ * 40961 % 2e7, 8)++ for reverse 1..4e3'";
    char *json = output_of(
        SHELL("$0 run --fixed-env --set pages.huge=never --advise --json - -- %s", program));
    char *huge =
        output_of(SHELL("$0 run --fixed-env --set pages.huge=always --json - -- %s", program));
    double real = number_at(json, "cycles") - number_at(huge, "cycles");
    assert_true(real > 0);
    assert_near(number_at(json, text_printf("%ssaved_cycles", advice_for(json, "huge_pages"))),
                real, real / 100);
}

TEST(a_replayed_program_runs_once_and_keeps_its_status) {
    process_result run = SHELL(
        "mkdir -p tmp && TMPDIR=tmp $0 run --advise --layouts 2 -- sh -c 'echo once; exit 7'");
    assert_string_equal(run.out, "once\n");
    assert_int_equal(run.status, 7);
    assert_contains(run.err, "What would help");
    assert_string_equal(output_of(SHELL("ls tmp")), "");
    assert_fails(SHELL("$0 run --advise --trace a --trace b"), 125, "a mix of traces");
    assert_fails(SHELL("$0 run --layouts 1000 -- true"), 125, "at most 100");
}

/* Padding before the functions is what an unrelated change does to them. */
TEST(layout_noise_covers_real_changes_of_layout_and_the_gate_allows_it) {
    const char *build = "cc -O2 -fpatchable-function-entry=%d,%d " SOURCE_DIR
                        "/tests/programs/ten_benchmarks.c -o ten && "
                        "$0 run -q --fixed-env --function 'bench_*' %s --json %s -- ./ten";
    output_of(SHELL(build, 0, 0, "--layouts 24", "base.json"));
    char *json = file_contents(scratch_path("base.json"), NULL);
    assert_between(number_at(json, "layout_noise"), 0.01, 20);
    output_of(SHELL(build, 48, 48, "", "moved.json"));
    process_result gate = SHELL("$0 compare base.json moved.json --fail-above 0.5");
    assert_contains(gate.out, "is within the layout noise");
    assert_int_equal(gate.status, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(advice_saves_what_the_real_cure_does),
        cmocka_unit_test(advice_tries_huge_pages),
        cmocka_unit_test(a_replayed_program_runs_once_and_keeps_its_status),
        cmocka_unit_test(layout_noise_covers_real_changes_of_layout_and_the_gate_allows_it)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
