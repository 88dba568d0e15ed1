/* Lists of programs, for `takt validate` and `takt tune`. No test depends on how quiet the host is.
 */
#include <string.h>

#include "methods/programs/list.h"
#include "support/command.h"
#include "support/test.h"

static char *list_of(const char *contents) {
    return write_scratch_file("list.txt", contents, strlen(contents), 0600);
}

TEST(each_program_is_timed_or_says_why_not) {
    list_of("takt-programs 1\n# a comment\n\n"
            "name='é packed' gzip -c \\\n {text:300k}\n"
            "aside=on input={numbers:20k} seconds=0.5 sort\n"
            "package=absent-package absent-program\n"
            "false\n"
            "status=1 seconds=1 false\n");
    process_result done = SHELL("$0 validate -m zen3 --programs list.txt --runs 10 --json -");
    assert_int_equal(done.status, 0);
    assert_contains(done.err, "apt install absent-package");
    assert_contains(done.err, "false is left out: it exited with status 1 on the host, and not 0");
    assert_string_equal(member(done.out, "programs.0.name"), "\"é packed\"");
    assert_true(number_at(done.out, "programs.0.runs") == 10 &&
                number_at(done.out, "programs.0.spread") >= 0);
    assert_true(number_at(done.out, "programs.1.instructions") >
                20000 * 100); /* it had its input */
    double error = 100 * (number_at(done.out, "programs.1.predicted") / 0.5 - 1);
    assert_near(number_at(done.out, "programs.1.error"), error, 1e-6);
    assert_near(number_at(done.out, "aside.mean"), -error, 1e-6);
    assert_true(number_at(done.out, "others.programs") == 2);
}

TEST(a_list_reads_alike_however_it_was_saved) {
    list_of("Seconds=1,5 \\\n true\n");
    const char *savings[] = {"cat", "sed 's/$/\\r/'", "iconv -t UTF-16"};
    for (size_t i = 0; i < COUNT_OF(savings); i++) {
        char *report = output_of(SHELL(
            "%s list.txt > saved; $0 validate -m zen3 --programs saved --json -", savings[i]));
        assert_near(number_at(report, "programs.0.measured"), 1.5, 1e-9);
    }
}

TEST(a_fault_in_a_list_is_named_with_its_line) {
    static const char *const cases[][2] = {
        {"true\nLC_ALL=C sort\n", "list.txt:2: LC_ALL is not one of"},
        {"seconds=0 true\n", "a time over 0"},
        {"name=x\n", "but no program"},
        {"sort | uniq\n", "without a shell"},
        {"cat {text:9G}\n", "the count is from 1 to"},
        {"# nothing\n", "lists no program"},
        {"takt-programs 2\ntrue\n", "format 1, not 2"},
        {"absent-program\n", "no program of list.txt could be timed"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        list_of(cases[i][0]);
        process_result done = SHELL("$0 validate -m zen3 --programs list.txt");
        assert_int_not_equal(done.status, 0);
        assert_contains(done.err, cases[i][1]);
    }
    assert_fails(SHELL("$0 validate -m zen3 --suite -- true"), 2, "only one of");
    assert_fails(SHELL("$0 tune --programs list.txt --params core.ghz -o x.ini"), 2,
                 "not a count or a size");
}

TEST(the_suite_sets_a_third_aside) {
    takt_error error;
    program_list list = {0};
    assert_ok(programs_read(&list, NULL, &error), error);
    size_t all = list.programs.count;
    programs_keep_only(&list, true);
    assert_true(all >= 40 && list.programs.count == (all + 1) / 3);
    programs_free(&list);
}

/* The times come from takt itself, with a penalty that the tuning does not know. */
TEST(tuning_finds_a_planted_key_and_leaves_the_others) {
    static const char source[] =
        "#include <stdlib.h>\nint main(int count, char **words) { unsigned long x = 1;"
        " int odds = atoi(words[1]); for (int i = 0; i < 100000; i++) { x = x * "
        "6364136223846793005 + 1;"
        " if ((x >> 58) < odds) __asm__ volatile(\"nop\"); } }";
    char *program = compile_program(write_scratch_file("guesses.c", source, strlen(source), 0600),
                                    "-O1 -static"),
         *lines = "";
    for (int odds = 8; odds <= 32; odds += 8) {
        char *run = output_of(
            SHELL("$0 run --set branch.mispredict_penalty=12 --json - -- %s %d", program, odds));
        lines = text_printf("%saside=%s seconds=%.9f %s %d\n", lines, odds == 16 ? "on" : "off",
                            number_at(run, "seconds"), program, odds);
    }
    list_of(lines);
    char *report = output_of(SHELL(
        "$0 tune --set branch.mispredict_penalty=8 --programs list.txt -o tuned.ini --json -"));
    assert_true(number_at(report, "before.aside.mean") > 5 && number_at(report, "aside.mean") < 1);
    output_of(SHELL("$0 machine show skylake --set branch.mispredict_penalty=12 | grep -v '^#' > "
                    "want; $0 machine show tuned.ini | grep -v '^#' | diff - want"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_program_is_timed_or_says_why_not),
        cmocka_unit_test(a_list_reads_alike_however_it_was_saved),
        cmocka_unit_test(a_fault_in_a_list_is_named_with_its_line),
        cmocka_unit_test(the_suite_sets_a_third_aside),
        cmocka_unit_test(tuning_finds_a_planted_key_and_leaves_the_others)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
