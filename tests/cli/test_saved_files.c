/* Each kind of input gives the same result however an editor or a spreadsheet has saved it, and
 * wherever it lies. */
#include "support/command.h"
#include "support/test.h"

#define STORED "'" SOURCE_DIR "/tests/traces'/version-1"
#define FOLDER "mes données"

/* Filters from a file to its saved form; each list ends with NULL. */
static const char *const any_text[] = {"cat",
                                       "sed '1s/^/\\xef\\xbb\\xbf/; s/$/\\r/'",
                                       "sed 's/$/\\r/' | iconv -t UTF-16",
                                       "iconv -t UTF-16BE",
                                       "tr '\\n' '\\r'",
                                       "sed 's/$/ \\t/; G' | head -c -2",
                                       NULL};
static const char *const any_table[] = {"tr ',.' ';,'",
                                        "tr , '\\t'",
                                        "tr a-z A-Z",
                                        "sed '1s/_/ /g'",
                                        "sed '1i Run 3.5\\n'",
                                        "sed 's/[^,]*/\"&\"/g'",
                                        "sed -E 's/,(1)([0-9]{3}[.][0-9]+)/,\"\\1,\\2\"/'",
                                        "tr ',.' ';,' | sed -E 's/;(1)([0-9]{3},)/;\\1.\\2/'",
                                        NULL};

/* `command` reads "$file", which is `name` as each filter leaves it. Returns what it printed. */
static char *assert_same(const char *name, const char *const *filters, const char *command) {
    char *plain = output_of(SHELL("file=%s; %s", name, command));
    for (; *filters; filters++) {
        char *saved = output_of(SHELL("file='" FOLDER "/%s'; (%s) < %s > \"$file\" && %s", name,
                                      *filters, name, command));
        assert_string_equal(text_printf("%s: %s", *filters, saved),
                            text_printf("%s: %s", *filters, plain));
    }
    return plain;
}

TEST(a_machine_file_and_its_table) {
    output_of(SHELL("cp " STORED ".machine.ini m.ini; cp " STORED ".instructions.txt .; cp " STORED
                    ".instructions.txt '" FOLDER "'"));
    const char *show = "$0 machine show \"$file\" | grep -v ^instructions";
    assert_contains(assert_same("m.ini", any_text, show), "\nghz = 2.5 ");
    assert_same("m.ini",
                (const char *[]){"sed '/ghz/y/./,/'",
                                 "sed '/^instr/!s/.*/\\U&/; s/SKYLAKE/skylake/'", NULL},
                show);
    assert_contains(assert_same("version-1.instructions.txt", any_text,
                                "$0 block --set \"isa.instructions=$file\" --hex 4801d8 -o -"),
                    "4801d8,700");
}

TEST(a_factor_file) {
    output_of(SHELL("cp " STORED ".factors.ini f.ini"));
    assert_contains(assert_same("f.ini", any_text,
                                "$0 explore --factors \"$file\" --trace " STORED
                                ".takt --design full --check 0 --store none"),
                    "width*window");
}

TEST(a_table_of_blocks) {
    output_of(SHELL("printf 'hex,cycles\\n4801d8,100.5\\n48f7f1,1300.25\\n' > b.csv"));
    const char *timings = "$0 block --csv \"$file\" --json - | grep '\"hex\\|\"measured'";
    assert_contains(assert_same("b.csv", any_text, timings), "13.0025");
    assert_same("b.csv", any_table, timings);
    assert_same("b.csv",
                (const char *[]){"sed 1d", "sed 1d | tr ',.' ';,'", "sed 1s/.*/Timings/",
                                 "sed '1s/.*/Timings of May, on host 2/'",
                                 "sed '1s/.*/My blocks/' | tr ',.' ';,'", NULL},
                timings);
}

TEST(a_title_above_bare_blocks) {
    output_of(SHELL("printf '4801d8\\n48f7f1\\n' > bare.csv"));
    const char *rows = "$0 block --csv \"$file\"";
    assert_same("bare.csv",
                (const char *[]){"sed '1i Hot blocks of gzip'", "sed '1i # Blocks'", NULL}, rows);
    assert_contains(output_of(SHELL("sed '1i Blocks' bare.csv | $0 block --csv -")),
                    "if it is a title");
    assert_contains(output_of(SHELL("sed '1i 48 0l d8,100' bare.csv | $0 block --csv - --json -")),
                    "48 0l d8");
}

static char *complaints_about(const char *table) {
    return SHELL("printf '%s' | $0 block --csv -", table).err;
}

TEST(a_table_that_may_be_misread_gets_a_message) {
    assert_contains(complaints_about("hex,cycles\\n90,1,300\\n"), "a comma needs quotes");
    assert_contains(complaints_about("hex,cycels\\n90,25\\n"), "name it cycles");
    assert_contains(complaints_about("4801d8,1.0\\n"), "the cycles of 100");
    assert_contains(complaints_about("8,3E+902;100\\n90;25\\n"), "a spreadsheet");
    assert_string_equal(complaints_about("hex,cycles\\n90,25\\n"), "");
}

TEST(a_timed_trace) {
    output_of(SHELL("cut -d, -f1-4 " STORED
                    ".csv | sed '1s/$/,fetch_latency,retire_latency/; 2,$s/$/,2,1202.0/' > t.csv"));
#define EVAL "$0 learn eval --model " STORED ".model --json - "
    const char *cpi = EVAL "\"$file\" | grep 'cpi\"'";
    assert_same("t.csv", any_text, cpi);
    assert_same("t.csv", any_table, cpi);
    assert_fails(SHELL("sed 's/1202.0/\"1,202\"/' t.csv > bad.csv; " EVAL "bad.csv"), 1,
                 "bad.csv:2: retire_latency: \"1,202\" is ambiguous");
    assert_fails(SHELL("sed 's/1202.0/1.202/' t.csv | tr , ';' > bad.csv; " EVAL "bad.csv"), 1,
                 "bad.csv:2: retire_latency: \"1.202\" is ambiguous");
}

TEST(assembly) {
    output_of(SHELL("printf '# a sum\\nadd %%%%rbx, %%%%rax\\nimul %%%%rbx, %%%%rax\\n' > a.s"));
    const char *cycles = "$0 block \"$file\" -o -";
    assert_contains(assert_same("a.s", any_text, cycles), "4801d8480fafc3,400");
    assert_same("a.s", (const char *[]){"tr a-z A-Z", NULL}, cycles);
}

static int make_folder(UNUSED void **state) {
    return SHELL("mkdir '" FOLDER "'").status;
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_machine_file_and_its_table),
                                       cmocka_unit_test(a_factor_file),
                                       cmocka_unit_test(a_table_of_blocks),
                                       cmocka_unit_test(a_title_above_bare_blocks),
                                       cmocka_unit_test(a_table_that_may_be_misread_gets_a_message),
                                       cmocka_unit_test(a_timed_trace),
                                       cmocka_unit_test(assembly)};
    return cmocka_run_group_tests(tests, make_folder, NULL);
}
