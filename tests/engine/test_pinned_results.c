/* The exact results of a few traces on several machines, so that none changes unnoticed.
 * pinned/results.txt holds them, and `make pins` rewrites it by running this with --write. */
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"
#include "support/command.h"
#include "support/test.h"

#define PINNED SOURCE_DIR "/tests/engine/pinned/"

enum { MAX_DIFFERENCES_SHOWN = 30 };

static const char *const traces[] = {"branches.takt", "memory.takt",  "vectors.takt",
                                     "calls.takt",    "threads.takt", "calls.champsimtrace.xz"};
static const char *const machines[] = {"skylake", "zen2",     "zen4",
                                       "inorder", "champsim", "o3-small"};
/* Fields of `takt run --json`. An object stands for all its members. */
static const char *const fields[] = {"instructions",
                                     "uops",
                                     "cycles",
                                     "cpi_stack",
                                     "l1i",
                                     "l1d",
                                     "l2",
                                     "l3",
                                     "itlb",
                                     "dtlb",
                                     "stlb",
                                     "uop_cache",
                                     "btb",
                                     "conditional_branches",
                                     "indirect_branches",
                                     "returns",
                                     "dram"};

static const char heading[] =
    "# What `takt run --json` gives for each trace in this folder, on each machine.\n"
    "# `make pins` rewrites this file. A commit that changes it must say why.\n";

static void print_row(FILE *out, json_t *const *reports, const char *field, const char *part) {
    fprintf(out, "%-30s", part ? text_printf("%s.%s", field, part) : field);
    for (size_t i = 0; i < COUNT_OF(machines); i++) {
        json_t *value = json_object_get(reports[i], field);
        if (part) value = json_object_get(value, part);
        if (!json_is_number(value)) stop_test(field, "the JSON lacks it", __FILE__, __LINE__);
        /* With seven decimals, one cycle in a million instructions shows in the CPI stack. */
        fprintf(out, " %11.*f", json_is_real(value) ? 7 : 0, json_number_value(value));
    }
    fputc('\n', out);
}

static void print_table(FILE *out, const char *trace) {
    json_t *reports[COUNT_OF(machines)];
    fprintf(out, "\n%-30s", text_printf("[%s]", trace));
    for (size_t i = 0; i < COUNT_OF(machines); i++) {
        fprintf(out, " %11s", machines[i]);
        char *text =
            output_of(SHELL("$0 run -q -m %s --trace " PINNED "%s --json -", machines[i], trace));
        reports[i] = json_loads(text, 0, NULL);
    }
    fputc('\n', out);
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        json_t *field = json_object_get(reports[0], fields[i]), *value;
        const char *part;
        if (!json_is_object(field)) print_row(out, reports, fields[i], NULL);
        json_object_foreach(field, part, value) {
            bool follows_from_counts = strcmp(part, "miss_rate") == 0 || strcmp(part, "mpki") == 0;
            if (!follows_from_counts) print_row(out, reports, fields[i], part);
        }
    }
    for (size_t i = 0; i < COUNT_OF(machines); i++) json_decref(reports[i]);
}

static char *results_now(void) {
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    assert_non_null(out);
    fputs(heading, out);
    for (size_t i = 0; i < COUNT_OF(traces); i++) print_table(out, traces[i]);
    fclose(out);
    char *kept = text_printf("%s", text);
    free(text);
    return kept;
}

/* Returns an object whose keys read "[calls.takt] l1d.misses on zen4". It cuts up `tables`. */
static json_t *cells_of(char *tables) {
    json_t *cells = json_object();
    const char *trace = "", *columns[COUNT_OF(machines)] = {0};
    for (char *line, *rest; (line = strsep(&tables, "\n"));) {
        const char *row = strtok_r(line, " ", &rest), *cell;
        if (!row || *row == '#') continue;
        if (*row == '[') trace = row;
        for (size_t i = 0; i < COUNT_OF(machines) && (cell = strtok_r(NULL, " ", &rest)); i++) {
            if (*row == '[')
                columns[i] = cell;
            else
                json_object_set_new(cells, text_printf("%s %s on %s", trace, row, columns[i]),
                                    json_string(cell));
        }
    }
    return cells;
}

static const char *cell_text(const json_t *cells, const char *name) {
    const char *text = json_string_value(json_object_get(cells, name));
    return text ? text : "absent";
}

TEST(every_result_is_as_pinned) {
    json_t *pinned = cells_of(file_contents(PINNED "results.txt", NULL));
    json_t *now = cells_of(results_now()), *either = json_copy(pinned), *value;
    json_object_update(either, now);
    const char *name;
    unsigned differences = 0;
    json_object_foreach(either, name, value) {
        const char *before = cell_text(pinned, name), *after = cell_text(now, name);
        if (strcmp(before, after) != 0 && differences++ < MAX_DIFFERENCES_SHOWN)
            print_error("%s was %s, and is now %s\n", name, before, after);
    }
    json_decref(either);
    json_decref(now);
    json_decref(pinned);
    if (differences)
        fail_msg(
            "%u of the values in tests/engine/pinned/results.txt changed. If that is intended, "
            "run `make pins`, and say in the commit why they changed.",
            differences);
}

TEST(the_pins_are_rewritten) {
    takt_error error;
    assert_ok(write_whole_file(PINNED "results.txt", results_now(), &error), error);
}

int main(int argc, char **argv) {
    const struct CMUnitTest check[] = {cmocka_unit_test(every_result_is_as_pinned)};
    const struct CMUnitTest rewrite[] = {cmocka_unit_test(the_pins_are_rewritten)};
    if (argc == 2 && strcmp(argv[1], "--write") == 0)
        return cmocka_run_group_tests(rewrite, NULL, NULL);
    return cmocka_run_group_tests(check, NULL, NULL);
}
