/* A result says what it leaves out, and nothing is not a result. */
#include <string.h>

#include "support/command.h"
#include "support/test.h"

static char *unmodelled(void) {
    static char *program;
    return program ? program : (program = compile_program("unmodelled.c", "-pthread"));
}

/* A machine file of the first release has these. */
#define IGNORING                                                                                   \
    "--set load.prefetch_hints=off --set store.combining_buffers=0 --set store.flushes=off --set " \
    "pages.huge=never"

static char *report_on(const char *argument) {
    return output_of(SHELL("$0 run " IGNORING " --json - -- %s %s", unmodelled(), argument));
}

TEST(each_thing_that_is_not_modelled_is_counted) {
    static const struct {
        const char *argument, *kind;
        double count, margin;
    } cases[] = {{"prefetch", "software_prefetches", 1e5, 0},
                 {"non-temporal", "non_temporal_stores", 1e5, 0},
                 {"flush", "cache_flushes", 1e5, 0},
                 {"kernel", "kernel", 1e5, 100},
                 {"clock", "host_clock", 2, 0}};
    assert_string_equal(member(report_on(""), "caveats"), "[]");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *report = report_on(cases[i].argument);
        assert_string_equal(member(report, "caveats.0.kind"), text_printf("\"%s\"", cases[i].kind));
        assert_near(number_at(report, "caveats.0.count"), cases[i].count, cases[i].margin);
    }
    for (size_t i = 0; i < 3; i++) {
        char *modelled =
            output_of(SHELL("$0 run --json - -- %s %s", unmodelled(), cases[i].argument));
        assert_string_equal(member(modelled, "caveats"), "[]");
    }
    assert_null(strstr(member(report_on("spin"), "caveats"), "\"threads\""));
    char *threads =
        member(output_of(SHELL("$0 run --sample --json - -- %s spin", unmodelled())), "caveats");
    char *pauses = output_of(SHELL("$0 run --sample --json - -- %s wait", unmodelled()));
    assert_string_equal(member(pauses, "caveats.0.kind"), "\"spinning\"");
    assert_contains(threads, "\"threads\"");
    assert_contains(threads, "\"spinning\"");
}

TEST(huge_pages_are_a_caveat_unless_the_machine_has_them) {
    if (SHELL("test -d /sys/kernel/mm/transparent_hugepage").status != 0) skip();
    assert_true(number_at(report_on("huge"), "caveats.0.count") == 4);
    assert_string_equal(member(report_on("huge"), "caveats.0.kind"), "\"huge_pages\"");
    char *report = output_of(SHELL("$0 run --json - -- %s huge", unmodelled()));
    assert_string_equal(member(report, "caveats"), "[]");
}

TEST(every_report_that_rests_on_the_run_has_its_caveats) {
    static const char told[] = "100,000 software prefetches";
    assert_fails(SHELL("$0 run " IGNORING " --json p.json --html p.html -- %s p", unmodelled()), 0,
                 told);
    assert_contains(output_of(SHELL("cat p.html")), told);
    assert_contains(output_of(SHELL("$0 compare p.json p.json")), told);
    assert_fails(SHELL("$0 trace record -o p.takt -- %s p && $0 run " IGNORING " --trace p.takt",
                       unmodelled()),
                 0, told);
    for (int is_stored = 0; is_stored < 2; is_stored++)
        assert_contains(output_of(SHELL("$0 sweep " IGNORING " --vary core.rob=64 --trace p.takt")),
                        "software prefetches");
}

static void assert_empty(const char *flags, const char *why) {
    process_result result = SHELL("$0 run --json - %s", flags);
    assert_fails(result, 125, why);
    assert_contains(member(result.out, "error"), why);
}

TEST(a_run_with_nothing_to_report_fails) {
    assert_empty(text_printf("--function mian -- %s", unmodelled()), "did you mean main?");
    assert_empty("--function nosuch -- true", "nosuch was never entered");
    assert_empty("--markers -- true", "never entered");
    assert_empty("--skip 1G -- true", "before --skip did");
    assert_empty("--warmup 1G -- true", "before --warmup did");
    assert_empty("--sample --skip 1G -- true", "before --skip did");
    output_of(SHELL("$0 trace record -o true.takt -- true"));
    assert_empty("--skip 1G --trace true.takt", "before --skip did");
    assert_empty("--skip 1G -j 2 --trace true.takt", "before --skip did");
    assert_fails(SHELL("$0 trace record --function mian -o x.takt -- %s", unmodelled()), 1,
                 "did you mean main?");
}

TEST(a_program_that_failed_is_not_called_faster) {
    SHELL("seq 9999 > numbers; $0 run --json good.json -- sort numbers; $0 run --json bad.json -- "
          "sort /absent");
    char *summary = output_of(SHELL("$0 compare good.json bad.json --html change.html"));
    assert_contains(summary, "no verdict, as B failed");
    assert_null(strstr(summary, "faster"));
    assert_null(strstr(output_of(SHELL("cat change.html")), "x faster"));
    assert_string_equal(
        member(output_of(SHELL("$0 compare bad.json good.json --json -")), "speedup"), "null");
    assert_contains(output_of(SHELL("$0 compare bad.json bad.json")), "as fast");
    SHELL("$0 run --json crash.json -- sh -c 'kill -SEGV $$'");
    summary = output_of(SHELL("$0 compare crash.json good.json"));
    assert_contains(summary, "no verdict, as A failed");
    assert_contains(summary, "crash.json is of a run that was cut short");
}

TEST(a_bound_that_fresh_runs_refute_is_not_reached) {
    output_of(SHELL(
        "for f in a b c d e f g h; do printf '[%%s]\\nlow=0\\nhigh=1\\n' $f; done > factors.ini"));
    /* The simulator changes its answers once the design has been run. */
    process_result result =
        SHELL("mkdir count; $0 explore --factors factors.ini --design d-optimal --runs 24 -j 1 "
              "--store none --error-bound 1 --json - --metric '(.+)' --command "
              "\"sh -c 'mktemp -p count >&2; echo \\$(({a}+{b}+{c}+{d}+{e}+{f}+{g}+{h} + 50 * "
              "(\\$(ls count | wc -l) > 24)))'\"");
    assert_fails(result, 0, "its bounds are too narrow");
    assert_true(number_at(result.out, "error_bound") <= 1);
    assert_string_equal(member(result.out, "reached_bound"), "false");
}

TEST(a_child_that_outlives_the_program_is_named) {
    assert_fails(SHELL("$0 run -q -- sh -c 'sleep 2.5 &'"), 0, "waiting for sleep (");
}

TEST(control_characters_never_reach_the_terminal) {
    static const char source[] =
        ".globl _start; .type \"a\033[2Jb\", @function; _start: call \"a\033[2Jb\"\n"
        "mov $60, %eax; xor %edi, %edi; syscall\n"
        "\"a\033[2Jb\": mov $99, %ecx; 1: dec %ecx; jnz 1b; ret\n.size \"a\033[2Jb\", 10\n";
    static const char machine[] = "extends = skylake\n[machine]\ndescription = x\033[2Jy\n";
    compile_program(write_scratch_file("odd.s", source, strlen(source), 0600), "");
    write_scratch_file("m.ini", machine, strlen(machine), 0600);
    static const char *const calls[] = {
        "run -m m.ini --pipeline 0:20 --json odd.json -- ./odd",
        "compare odd.json odd.json",
        "run --function 'a\033[2Jc' -- ./odd",
        "trace record -o odd.takt -- ./odd '\033[2J'",
        "trace info odd.takt",
        "trace blocks odd.takt",
        "trace simpoints odd.takt",
        "block --inner-loops -m m.ini odd.s",
        "measure --inner-loops odd.s",
        "machine show m.ini",
        "machine keys -m m.ini",
        "machine show '\033[2J'",
        "sweep -m m.ini --vary 'machine.description=\033[2J' --trace odd.takt"};
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        char *shown = SHELL("NO_COLOR=1 TERM=dumb script -qc \"$0 %s\" /dev/null", calls[i]).out;
        if (strchr(shown, '\033')) stop_test(calls[i], "it printed an escape", __FILE__, __LINE__);
        assert_true(strlen(shown) > 20);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_thing_that_is_not_modelled_is_counted),
        cmocka_unit_test(huge_pages_are_a_caveat_unless_the_machine_has_them),
        cmocka_unit_test(every_report_that_rests_on_the_run_has_its_caveats),
        cmocka_unit_test(a_run_with_nothing_to_report_fails),
        cmocka_unit_test(a_program_that_failed_is_not_called_faster),
        cmocka_unit_test(a_bound_that_fresh_runs_refute_is_not_reached),
        cmocka_unit_test(a_child_that_outlives_the_program_is_named),
        cmocka_unit_test(control_characters_never_reach_the_terminal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
