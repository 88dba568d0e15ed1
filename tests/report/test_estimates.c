/* How a run's summary, page and JSON show an estimate and its interval. */
#include "support/test.h"

#include <string.h>

#include "report/run/page_run.h"
#include "support/command.h"
#include "support/simulation.h"

typedef struct {
    char *summary, *page, *json;
} reports;

/* Those of a live program, as if it took a million cycles and was estimated in that way. */
static reports reports_of(const char *estimate, uint64_t low, uint64_t high) {
    takt_error error;
    takt_machine *machine = takt_machine_load("skylake", &error);
    takt_results *results = simulate_on_skylake((char *[]){compile_program("markup.s", NULL), NULL},
                                                "", (takt_options){.profile = true});
    results->cycles = 1000000;
    results->estimate = estimate;
    results->parts = 20;
    results->cycles_low = low;
    results->cycles_high = high;
    run_report run = {.results = results, .machine = machine, .subject = "program"};
    char *summary = scratch_path("summary"), *page = scratch_path("page"),
         *json = scratch_path("json");
    terminal out = terminal_for(fopen(summary, "w"));
    out.has_unicode = false;
    run_report_text(&out, results, run.subject);
    run_report_warnings(&out, results, run.subject);
    fclose(out.file);
    assert_ok(run_report_html(&run, page, &error), error);
    assert_ok(json_write(run_report_json(&run), json, &error), error);
    takt_results_free(results);
    takt_machine_free(machine);
    return (reports){file_contents(summary, NULL), file_contents(page, NULL),
                     file_contents(json, NULL)};
}

TEST(a_margin_is_the_longer_side_and_only_a_nil_one_is_zero) {
    assert_string_equal(format_margin(200, 197, 203, true).text, "±1.5%");
    assert_string_equal(format_margin(200, 0, 500, false).text, "+/-150.0%");
    assert_string_equal(format_margin(1e6, 1e6 - 1, 1e6 + 1, true).text, "±0.1%");
    assert_string_equal(format_margin(200, 200, 200, true).text, "±0%");
}

TEST(every_form_has_the_interval) {
    reports made = reports_of("samples", 988000, 1012000);
    assert_contains(made.summary, "\n  95% interval: 988,000 to 1,012,000 cycles (+/-1.2%)\n");
    assert_contains(made.summary, "instructions (cycles +/-1.2%)\n");
    assert_contains(made.page, "1.00M ±1.2%");
    assert_contains(made.page, "95% interval: 988,000 to 1,012,000");
    assert_string_equal(member(made.json, "estimate.cycles_low"), "988000");
    assert_string_equal(member(made.json, "estimate.cycles_high"), "1012000");
    assert_null(strstr(made.summary, "trace"));
}

TEST(pieces_are_marked_as_estimated_but_have_no_interval) {
    reports made = reports_of("pieces", 0, 0);
    assert_contains(made.summary, "Where the cycles go (estimated; CPI");
    assert_contains(made.summary, "misses in 1,000 instructions (estimated)");
    assert_contains(made.summary, "Hottest functions (estimated)");
    static const char *const headings[] = {"CPI stack", "CPI over time", "Functions",
                                           "Hot loops", "Instructions",  "Misses"};
    for (size_t i = 0; i < COUNT_OF(headings); i++)
        assert_contains(made.page, text_printf(">%s (estimated)<", headings[i]));
    assert_null(strstr(made.summary, "95% interval"));
    assert_null(strstr(made.page, "95% interval"));
    assert_string_equal(member(made.json, "estimate.cycles_low"), "null");
}

TEST(an_exact_run_has_neither) {
    reports made = reports_of(NULL, 0, 0);
    assert_null(strstr(made.summary, "estimate"));
    assert_null(strstr(made.page, "(estimated)<"));
    assert_null(strstr(made.page, "95% interval"));
    assert_string_equal(member(made.json, "estimate"), "null");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_margin_is_the_longer_side_and_only_a_nil_one_is_zero),
        cmocka_unit_test(every_form_has_the_interval),
        cmocka_unit_test(pieces_are_marked_as_estimated_but_have_no_interval),
        cmocka_unit_test(an_exact_run_has_neither)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
