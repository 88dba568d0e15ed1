/* No command lets an output destroy an input, or another output. */
#include "support/command.h"
#include "support/test.h"

static void assert_spared(const char *arguments, const char *file, int status) {
    char *before = output_of(SHELL("cat %s", file));
    assert_fails(SHELL("$0 %s", arguments), status, "would overwrite its own input");
    assert_string_equal(output_of(SHELL("cat %s", file)), before);
}

TEST(an_input_is_never_an_output) {
    output_of(
        SHELL("echo nop > a.s; ln a.s linked.s; echo 90,25 > a.csv; echo extends=zen3 > m.ini"));
    assert_spared("block a.s -o a.s", "a.s", 2);
    assert_spared("block a.s --html linked.s", "a.s", 2);
    assert_spared("block --csv a.csv -o ./a.csv", "a.csv", 2);
    assert_spared("measure --csv a.csv -o a.csv", "a.csv", 2);
    assert_spared("block -m m.ini --hex 90 --json m.ini", "m.ini", 2);
    assert_spared("run -m m.ini --json m.ini -- true", "m.ini", 125);
    assert_spared("run --html a.csv -- cat a.csv", "a.csv", 125);
}

TEST(two_outputs_share_only_a_device) {
    assert_fails(SHELL("$0 block --hex 90 --json same --html ./same"), 2, "two outputs");
    output_of(SHELL("$0 block --hex 90 --json /dev/null --html /dev/null"));
}

TEST(a_flag_is_not_taken_for_a_file) {
    assert_fails(SHELL("$0 run --html -- true"), 125, "--html needs a file");
    assert_fails(SHELL("$0 block --json --timeline --hex 90"), 2, "--json needs a file");
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(an_input_is_never_an_output),
                                       cmocka_unit_test(two_outputs_share_only_a_device),
                                       cmocka_unit_test(a_flag_is_not_taken_for_a_file)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
