/* Tables in text, as spreadsheets save them. */
#include <stdlib.h>
#include <string.h>

#include "base/csv.h"
#include "base/random.h"
#include "support/process.h"
#include "support/test.h"

static csv_reader reader_of(const char *contents) {
    csv_reader reader;
    takt_error error;
    const char *path = write_scratch_file("table.csv", contents, strlen(contents), 0644);
    assert_ok(csv_open(&reader, path, 1 << 20, &error), error);
    return reader;
}

/* Each row as "line:field/field ". */
static const char *rows_of(const char *contents) {
    csv_reader reader = reader_of(contents);
    takt_error error;
    char rows[256] = "";
    while (csv_next(&reader, &error)) {
        append(rows, sizeof rows, "%u:", reader.line);
        for (size_t i = 0; i < reader.fields.count; i++)
            append(rows, sizeof rows, "%s%c", csv_field(&reader, i),
                   i + 1 < reader.fields.count ? '/' : ' ');
    }
    if (reader.failed) append(rows, sizeof rows, "%s", strrchr(error.message, '/') + 1);
    csv_close(&reader);
    return text_printf("%s", rows);
}

TEST(the_separator_is_found) {
    assert_string_equal(rows_of("a,1\r\nb , 2"), "1:a/1 2:b/2 ");
    assert_string_equal(rows_of("a;1,5\nb;2,5\n"), "1:a/1,5 2:b/2,5 ");
    assert_string_equal(rows_of("a\t\t1\n"), "1:a//1 ");
    assert_string_equal(rows_of("a,1\t\nb,2\t\n"), "1:a/1 2:b/2 ");
    assert_string_equal(rows_of("sep=:\na:1,2\n"), "2:a/1,2 ");
    assert_string_equal(rows_of("one; title\na,1\nb,2\n"), "1:one; title 2:a/1 3:b/2 ");
}

TEST(rows_keep_their_line_numbers) {
    assert_string_equal(rows_of("# a, \"note\n\n,,\n\"x\ny\",\"\"\"\",,\nz\n"), "4:x\ny/\" 6:z ");
    assert_string_equal(rows_of("a\n\"b\nc\n"), "1:a table.csv:2: a quote is never closed");
}

TEST(columns_are_found_by_name) {
    csv_reader reader = reader_of("Hex,CYCLES\n");
    takt_error error;
    assert_ok(csv_next(&reader, &error), error);
    assert_int_equal(csv_column(&reader, "cycles"), 1);
    assert_string_equal(csv_field(&reader, csv_column(&reader, "other")), "");
    csv_close(&reader);
}

TEST(what_is_written_reads_back_and_is_never_a_formula) {
    static const char letters[] = "a,;|\t\"\n#=@ ";
    uint64_t seed = 1;
    for (unsigned trial = 0; trial < 300; trial++) {
        char field[] = "......z", *contents;
        for (char *at = field; *at != 'z'; at++) *at = letters[random_below(&seed, 11)];
        size_t size;
        csv_writer writer = {.file = open_memstream(&contents, &size)};
        csv_write(&writer, "%u", trial);
        csv_write_text(&writer, field);
        csv_end_row(&writer);
        fclose(writer.file);

        csv_reader reader = reader_of(contents);
        takt_error error;
        assert_ok(csv_next(&reader, &error), error);
        assert_int_equal(reader.fields.count, 2);
        assert_string_equal(csv_field(&reader, 1),
                            strchr("=@\t", field[0]) ? text_printf("'%s", field) : trim(field));
        csv_close(&reader);
        free(contents);
    }
}

/* The number in the second column of the last row, or why there is none. */
static const char *last_number(const char *contents) {
    csv_reader reader = reader_of(contents);
    takt_error error;
    const char *field = "";
    double value;
    while (csv_next(&reader, &error)) field = csv_field(&reader, 1);
    bool ok = csv_real(&reader, field, &value, &error);
    csv_close(&reader);
    return ok ? text_printf("%.10g", value) : text_printf("%s", error.message);
}

TEST(thousands_may_be_set_apart) {
    assert_string_equal(last_number("a,\"1,300.25\""), "1300.25");
    assert_string_equal(last_number("a,\"-1,300,000\""), "-1300000");
    assert_string_equal(last_number("a;1.300,25"), "1300.25");
    assert_string_equal(last_number("a;1 300,25"), "1300.25");
    assert_string_equal(last_number("a;1\u202f300"), "1300");
    assert_string_equal(last_number("a;1'300.25"), "1300.25");
    assert_string_equal(last_number("a;1.300e2"), "130");
    assert_string_equal(last_number("a;1.30.000"), "\"1.30.000\" is not a number");
    assert_string_equal(last_number("a;1.300.25"), "\"1.300.25\" is not a number");
    assert_string_equal(last_number("a;1.300,2x"), "\"1.300,2x\" is not a number");
}

TEST(a_mark_before_three_digits_is_never_guessed_at) {
    assert_string_equal(last_number("a,\"1,202\""), "\"1,202\" is ambiguous: write 1202 or 1,2020");
    assert_contains(last_number("Run 1.5\na;7\nb;1.202"), "ambiguous");
    assert_contains(last_number("a;7\nb;1,202"), "ambiguous");
    assert_contains(last_number("a\t2,5\nb\t1.202"), "ambiguous");
    assert_string_equal(last_number("a,1.202"), "1.202");
    assert_string_equal(last_number("a\t1.202"), "1.202");
    assert_string_equal(last_number("a;0,125"), "0.125");
    assert_string_equal(last_number("a; 2.5\nb;1.202"), "1.202");
    assert_string_equal(last_number("a;1300,250\nb;1,202"), "1.202");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_separator_is_found),
        cmocka_unit_test(rows_keep_their_line_numbers),
        cmocka_unit_test(columns_are_found_by_name),
        cmocka_unit_test(thousands_may_be_set_apart),
        cmocka_unit_test(a_mark_before_three_digits_is_never_guessed_at),
        cmocka_unit_test(what_is_written_reads_back_and_is_never_a_formula)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
