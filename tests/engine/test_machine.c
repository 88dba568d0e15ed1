/* Machine files and `takt machine`. */
#include "support/test.h"

#include <string.h>

#include "engine/machine/keys.h"
#include "support/command.h"

static char *file_of(const char *name, const char *contents) {
    return write_scratch_file(name, contents, strlen(contents), 0600);
}

static char *value_in(const char *name, const char *key) {
    takt_error error;
    char value[TAKT_VALUE_SIZE];
    takt_machine *machine = takt_machine_load(name, &error);
    assert_ok(machine && takt_machine_check(machine, &error) &&
                  takt_machine_get(machine, key, value, &error),
              error);
    takt_machine_free(machine);
    return text_printf("%s", value);
}

TEST(a_file_extends_another_beside_it) {
    output_of(SHELL("mkdir 'my cores'"));
    file_of("my cores/base.ini", "extends = skylake\n[core]\nrob = 300\niq = 50\n");
    char *top = file_of("my cores/top.ini", "[core]\nrob = 400\n[machine]\nextends = base.ini\n");
    assert_string_equal(value_in(top, "core.rob"), "400");
    assert_string_equal(value_in(top, "core.iq"), "50");
    assert_string_equal(value_in(top, "core.lq"), "72");
}

TEST(show_prints_a_file_that_gives_the_same_machine) {
    char name[TAKT_VALUE_SIZE];
    size_t count = 0;
    for (; machine_builtin_name(count, name); count++)
        output_of(SHELL(
            "$0 machine show %s > shown.ini && $0 machine show shown.ini | cmp - shown.ini", name));
    assert_true(count >= 9);
    assert_contains(output_of(SHELL("$0 machine show skylake --set l2.size=1MiB")), "size = 1MiB");
    assert_contains(output_of(SHELL("$0 machine list")), "a64fx-like");
}

TEST(files_read_alike_however_they_were_saved) {
    const char *spellings[] = {"\xef\xbb\xbf[L2]\r\n\r\nSIZE = 1MiB\r\n",
                               "; old comment\r[l2]\r\tsize=1024 KiB ; more\r",
                               "[ l2 ]\n  size: \"1mib\"  # quoted", "l2.size = 1048576\n",
                               "# caf\xe9\n[l2]\nsize = 1MiB\n"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        assert_string_equal(value_in(file_of("saved.ini", spellings[i]), "l2.size"), "1MiB");
    output_of(SHELL("printf '[l2]\\r\\nsize = 1MiB\\r\\n' | iconv -t UTF-16 > saved.ini"));
    assert_string_equal(value_in(scratch_path("saved.ini"), "l2.size"), "1MiB");
    assert_string_equal(value_in(file_of("saved.ini", "[core]\nghz = 3,5\n"), "core.ghz"), "3.5");
}

TEST(a_fault_in_a_file_is_named_with_its_line) {
    const char *cases[][2] = {
        {"[core]\n\nrobb = 1\n", "bad.ini:3: core.robb is not a key; did you mean core.rob?"},
        {"[core]\nrob = lots\n", "bad.ini:2: core.rob: \"lots\" is not a count"},
        {"[core]\nrob = 99999999999999999999999\n", "bad.ini:2:"},
        {"[core]\ncommit_width = 0\n", "bad.ini:2: core.commit_width: \"0\" is out of range"},
        {"[core]\nghz = nan\n", "bad.ini:2:"},
        {"[core]\nrob 128\n", "bad.ini:2: expected [section] or key = value"},
        {"[l1d]\nsize = 32KiB\nways = 7\n", "bad.ini:3: l1d.size 32KiB is not a whole number"},
        {"[l1d]\nline = 48\n", "bad.ini:2: l1d.line is 48, but must be a power of two"},
        {"[l1d]\nline = 128\n", "longer than l2.line"},
        {"[branch]\npredictor = gshar\n", "gshare"},
        {"[load]\nports = p!\n", "bad.ini:2:"},
        {"extends = bad.ini\n", "extends itself"},
        {"extends = nothing\n", "bad.ini:1: nothing is neither"},
        {"format = 99\n", "not 99"},
        {"", "sets no key"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        file_of("bad.ini", cases[i][0]);
        assert_fails(SHELL("$0 machine show bad.ini"), 1, cases[i][1]);
    }
    assert_fails(SHELL("$0 machine show /dev/zero"), 1, "limit");
}

TEST(the_reference_page_is_made_from_the_table) {
    assert_string_equal(output_of(SHELL("$0 machine keys --markdown")),
                        file_contents(SOURCE_DIR "/docs/machine-keys.md", NULL));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_file_extends_another_beside_it),
        cmocka_unit_test(show_prints_a_file_that_gives_the_same_machine),
        cmocka_unit_test(files_read_alike_however_they_were_saved),
        cmocka_unit_test(a_fault_in_a_file_is_named_with_its_line),
        cmocka_unit_test(the_reference_page_is_made_from_the_table)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
