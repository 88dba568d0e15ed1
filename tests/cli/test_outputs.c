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

TEST(nor_is_an_input_that_is_named_indirectly) {
    output_of(SHELL(
        "echo extends=zen3 > base.ini; echo extends=base.ini > child.ini; cp " SOURCE_DIR
        "/machines/instructions/zen3.txt t.txt; echo 90,25 > b.csv; echo 90,gzip > sources.csv; "
        "cp /bin/true mine"));
    assert_spared("run -m child.ini --json base.ini -- true", "base.ini", 125);
    assert_spared("sweep -m child.ini --vary core.rob=64 -o base.ini -- true", "base.ini", 2);
    assert_spared("block --set isa.instructions=t.txt --hex 4801d8 -o t.txt", "t.txt", 2);
    assert_spared("block --csv b.csv --json sources.csv", "sources.csv", 2);
    assert_spared("block - -o b.csv < b.csv", "b.csv", 2);
    assert_spared("run --json b.csv -- cat < b.csv", "b.csv", 125);
    assert_fails(SHELL("PATH=.:$PATH $0 sweep --vary core.rob=64 -o ./mine -- mine"), 2,
                 "its own input");
}

#define HELD_RUN "mkfifo gate; $0 run -q --json one.json -- cat gate & exec 3> gate; rm gate; "

TEST(of_two_commands_that_write_one_output_one_says_so) {
    assert_fails(
        SHELL(HELD_RUN
              "$0 block --hex 90 --json ./one.json; status=$?; exec 3>&-; wait; exit $status"),
        1, "another takt is writing ./one.json");
    assert_string_equal(member(output_of(SHELL("cat one.json")), "command"), "\"run\"");
    output_of(SHELL(HELD_RUN "$0 block --hex 90 --json two.json && kill -KILL $! && wait; $0 block "
                             "--hex 90 --json one.json"));
}

TEST(a_later_run_removes_what_a_killed_one_left) {
    static const char *const calls[] = {"trace record -o left/x.csv",
                                        "sweep --vary core.rob=64 --store none"};
    output_of(SHELL("mkdir left; touch left/takt-mine left/x.csv.12.tmp"));
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        char *counts = output_of(
            SHELL("export TMPDIR=$PWD/left; $0 %1$s -- sleep 60 & until [ $(ls left | wc -l) = 3 "
                  "]; do sleep 0.05; done; "
                  "$0 block -q --hex 90 -o left/y; rm left/y; ls left | wc -l; "
                  "kill -KILL $!; wait; $0 %1$s -q -- true; rm -f left/x.csv; ls left | wc -l",
                  calls[i]));
        assert_string_equal(counts, "3\n2\n");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_input_is_never_an_output),
        cmocka_unit_test(two_outputs_share_only_a_device),
        cmocka_unit_test(a_flag_is_not_taken_for_a_file),
        cmocka_unit_test(nor_is_an_input_that_is_named_indirectly),
        cmocka_unit_test(of_two_commands_that_write_one_output_one_says_so),
        cmocka_unit_test(a_later_run_removes_what_a_killed_one_left)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
