/* The page kit, and the page of a run. */
#include "support/test.h"

#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "base/random.h"
#include "engine/stream/symbols/lines.h"
#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"
#include "support/process.h"
#include "support/simulation.h"
#include "takt/report.h"

static size_t occurrences(const char *text, const char *part) {
    size_t count = 0;
    for (; (text = strstr(text, part)); text++) count++;
    return count;
}

static html begin_page(const char *title) {
    html page;
    takt_error error;
    assert_ok(html_open(&page, scratch_path("page.html"), "test", title, title, &error), error);
    return page;
}

static const char *end_page(html *page) {
    takt_error error;
    assert_ok(html_close(page, &error), error);
    return strstr(file_contents(scratch_path("page.html"), NULL), "<title>");
}

TEST(text_stays_text_in_every_part) {
    static const char *const text = "<q a=\"'&%s\033";
    static const double values[] = {1, 2};
    html page = begin_page(text);
    html_section(&page, text, text);
    html_subheading(&page, text);
    html_paragraph(&page, "%s", text);
    html_note(&page, "%s", text);
    html_warning(&page, "%s", text);
    html_figures(&page, &(key_figure){text, text, text}, 1);
    html_fold_begin(&page, text, true);
    html_table_begin(&page, &(table_column){text, false, text}, 1);
    html_row(&page);
    html_cell(&page, "%s", text);
    html_cell_code(&page, text, text);
    html_cell_number(&page, 1, "%s", text);
    html_cell_change(&page, 1, "%s", text);
    html_cell_key(&page, COLOR_RED, text);
    html_table_end(&page);
    html_fold_end(&page);
    plot_series series[] = {{text, PLOT_POINTS, 0, 1, values, values, .labels = &text},
                            {text, PLOT_AREA, 0, 1, values, values, NULL, NULL, NULL}};
    plot_axis axis = {.label = text};
    html_plot(&page,
              &(plot){text, axis, axis, series, 2, &(plot_guide){text, 1, true}, 1, 0, true});
    html_bars(&page,
              &(bar_chart){text, axis, &text, 1, &(bar_series){text, 0, values}, 1, NULL, NULL});
    const char *made = end_page(&page);
    assert_int_equal(occurrences(made, "<q"), 0);
    assert_true(occurrences(made, "q a=") >= 35);
    assert_int_equal(occurrences(made, "q a="),
                     occurrences(made, "&#60;q a=&#34;&#39;&#38;%s&#xfffd;"));
}

TEST(markup_formats_numbers_as_printf_does) {
    html page = begin_page("");
    html_markup(&page, "[%d %u %zu %lx %5.2f%% %g]", -1, 2u, (size_t)1 << 40, 0xabcdef012345ul, 1.5,
                1e-3);
    assert_contains(end_page(&page), "[-1 2 1099511627776 abcdef012345  1.50% 0.001]");
}

static axis_scale scale_over(axis_kind kind, double low, double high) {
    axis_scale scale = scale_start(&(plot_axis){.kind = kind});
    scale_include(&scale, low);
    scale_include(&scale, high);
    scale_finish(&scale);
    return scale;
}

static const char *ticks_over(axis_kind kind, double low, double high) {
    axis_scale scale = scale_over(kind, low, high);
    char *ticks = "";
    for (size_t i = 0; i < scale.tick_count; i++)
        ticks = text_printf("%s %s", ticks, scale_format(&scale, scale.ticks[i]).text);
    return ticks;
}

TEST(ticks_are_round_numbers) {
    assert_string_equal(ticks_over(AXIS_LINEAR, 0, 0.57), " 0 0.1 0.2 0.3 0.4 0.5 0.6");
    assert_string_equal(ticks_over(AXIS_LINEAR, -1.2e6, 2.5e6), " -2M -1M 0 1M 2M 3M");
    assert_string_equal(ticks_over(AXIS_LOG, 0.3, 450), " 0.1 1 10 100 1k");
    assert_string_equal(ticks_over(AXIS_LOG2, 256, 2048), " 256 512 1024 2048");
    assert_string_equal(ticks_over(AXIS_BYTES, 4096, 4 << 20),
                        " 4KiB 16KiB 64KiB 256KiB 1MiB 4MiB");
}

TEST(any_range_gets_distinct_ticks_and_holds_its_values) {
    for (uint64_t trial = 1; trial <= 4000; trial++) {
        uint64_t bits = hash_mix(trial);
        axis_kind kind = trial % 4;
        double low = ldexp((double)(bits % 1000 + 1), (int)(bits >> 10 & 63) - 30);
        double high = low + low * ldexp((double)(bits >> 20 & 7), (int)(bits >> 30 & 31) - 20);
        if (kind == AXIS_LINEAR && bits >> 63) low = -low;
        axis_scale scale = scale_over(kind, low, high);
        assert_between(low, scale.low - fabs(scale.low) * 1e-6, high);
        assert_between(high, low, scale.high + fabs(scale.high) * 1e-6);
        assert_between(scale.tick_count, 2, 9);
        for (size_t i = 1; i < scale.tick_count; i++) {
            assert_true(scale_percent(&scale, scale.ticks[i]) >
                        scale_percent(&scale, scale.ticks[i - 1]));
            assert_string_not_equal(scale_format(&scale, scale.ticks[i]).text,
                                    scale_format(&scale, scale.ticks[i - 1]).text);
        }
    }
}

TEST(points_lie_where_their_values_are_and_gaps_stay_gaps) {
    static const double x[] = {1, 10, 100, 1000, 0}, y[] = {0, 4, NAN, 1, 3};
    html page = begin_page("");
    plot_series line = {.style = PLOT_MARKED_LINE, .count = 5, .x = x, .y = y};
    html_plot(&page, &(plot){.x.kind = AXIS_LOG, .series = &line, .series_count = 1});
    html_plot(&page, &(plot){0});
    html_bars(&page, &(bar_chart){0});
    const char *made = end_page(&page);
    assert_contains(made, "d=\"M0.00 100.00L33.33 0.00M100.00 75.00\"");
    assert_int_equal(occurrences(made, "<circle"), 3);
    assert_int_equal(occurrences(made, "nan") + occurrences(made, "inf%"), 0);
}

TEST(bars_stack_on_both_sides_of_zero) {
    const bar_series series[] = {
        {.values = (double[]){1}}, {.values = (double[]){-2}}, {.values = (double[]){2}}};
    html page = begin_page("");
    html_bars(&page, &(bar_chart){.rows = (const char *[]){"row"},
                                  .row_count = 1,
                                  .series = series,
                                  .series_count = 3});
    const char *made = end_page(&page);
    assert_contains(made, "\"blue\" style=\"left:40.00%;width:20.00%");
    assert_contains(made, "\"orange\" style=\"left:0.00%;width:40.00%");
    assert_contains(made, "\"green\" style=\"left:60.00%;width:40.00%");
}

TEST(a_runs_page_is_whole_and_needs_nothing_else) {
    process_result run = RUN(TAKT, "run", "-q", "--html", "-", "--pipeline", "10:20", "--set",
                             "core.rob=64", "--", compile_program("markup.s", "-g"), "<script>");
    assert_int_equal(run.status, 0);
    static const char *const parts[] = {"<h2>CPI stack",
                                        "CPI over time</figcaption>",
                                        "<h2>Functions",
                                        "<h2>Hot loops",
                                        "<h2>Instructions",
                                        "<h2>Pipeline",
                                        "on skylake with core.rob=64",
                                        "imul %rax, %rax",
                                        "markup.s:5",
                                        "&#60;/td&#62;&#60;img src=x&#62;",
                                        "&#60;script&#62;alert(&#39;x&#39;)",
                                        "</html>"};
    for (size_t i = 0; i < COUNT_OF(parts); i++) assert_contains(run.out, parts[i]);
    assert_int_equal(occurrences(run.out, "<script"), 1);
    assert_int_equal(occurrences(run.out, "href=\""), occurrences(run.out, "href=\"#"));
    static const char *const absent[] = {"://", "<img", "<link", "url(", "@import", "-nan", ">inf"};
    for (size_t i = 0; i < COUNT_OF(absent); i++) assert_null(strstr(run.out, absent[i]));
}

TEST(a_page_tells_how_a_run_ended_and_a_full_disk_is_an_error) {
    char *program = compile_program("fault.s", NULL);
    assert_contains(RUN(TAKT, "run", "--html", "-", "--", program).out, "died of SIGSEGV");
    assert_contains(RUN(TAKT, "run", "--html", "-", "--skip", "1G", "--", "true").out,
                    "before --skip did");
    process_result full = RUN(TAKT, "run", "--html", "/dev/full", "--json", "-", "--", program);
    assert_int_equal(full.status, 125);
    assert_contains(full.err, "cannot write /dev/full: No space left");
    assert_contains(full.out, "\"cycles\"");
}

TEST(a_trace_without_code_still_has_loops) {
    char *own = scratch_path("loops.takt"), *bare = scratch_path("loops.champsim");
    RUN(TAKT, "trace", "record", "-o", own, "--", compile_program("nested_loops.s", NULL));
    RUN(TAKT, "trace", "convert", own, bare);
    process_result run = RUN(TAKT, "run", "--html", "-", "--pipeline", "0:9", "--trace", bare);
    assert_int_equal(run.status, 0);
    assert_contains(run.out, "50.0k iterations of 4.0 instructions");
    assert_contains(run.out, "(branch)");
}

TEST(the_library_writes_a_page_without_a_profile) {
    takt_error error;
    takt_results *results = simulate_on_skylake((char *[]){compile_program("markup.s", NULL), NULL},
                                                "", (takt_options){0});
    takt_machine *machine = takt_machine_load("skylake", &error);
    assert_ok(takt_write_html(results, machine, "mine", scratch_path("mine.html"), &error), error);
    const char *made = file_contents(scratch_path("mine.html"), NULL);
    assert_contains(made, "<h2>Functions");
    assert_null(strstr(made, "<h2>Hot loops"));
    takt_machine_free(machine);
    takt_results_free(results);
}

TEST(source_that_has_changed_is_not_shown) {
    static const char code[] = ".globl _start\n_start:\n  nop\n  ret # last\n";
    enum { START = 0x10000, RET = 0xc3 };
    char *source = write_scratch_file("brief.s", code, strlen(code), 0644);
    char *program = compile_program(source, "-g -Wl,-Ttext=0x10000");
    line_finder finder = {0};
    source_line line = *lines_find(&finder, program, START + 1, (uint8_t[]){RET}, 1);
    assert_string_equal(line.path, source);
    assert_int_equal(line.number, 4);
    assert_string_equal(lines_text(&finder, line.path, line.number), "  ret # last");
    assert_null(lines_find(&finder, program, START, (uint8_t[]){RET}, 1)->path);
    assert_null(lines_find(&finder, source, START, (uint8_t[]){RET}, 1)->path);
    lines_free(&finder);

    struct timespec later = {.tv_sec = time(NULL) + 60};
    assert_int_equal(utimensat(AT_FDCWD, source, (struct timespec[]){later, later}, 0), 0);
    line = *lines_find(&finder, program, START + 1, (uint8_t[]){RET}, 1);
    assert_int_equal(line.number, 4);
    assert_null(lines_text(&finder, line.path, line.number));
    lines_free(&finder);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(text_stays_text_in_every_part),
        cmocka_unit_test(markup_formats_numbers_as_printf_does),
        cmocka_unit_test(ticks_are_round_numbers),
        cmocka_unit_test(any_range_gets_distinct_ticks_and_holds_its_values),
        cmocka_unit_test(points_lie_where_their_values_are_and_gaps_stay_gaps),
        cmocka_unit_test(bars_stack_on_both_sides_of_zero),
        cmocka_unit_test(a_runs_page_is_whole_and_needs_nothing_else),
        cmocka_unit_test(a_page_tells_how_a_run_ended_and_a_full_disk_is_an_error),
        cmocka_unit_test(a_trace_without_code_still_has_loops),
        cmocka_unit_test(the_library_writes_a_page_without_a_profile),
        cmocka_unit_test(source_that_has_changed_is_not_shown)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
