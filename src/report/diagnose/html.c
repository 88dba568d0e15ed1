#include "base/number.h"
#include "report/diagnose/diagnose.h"
#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"

enum { MOST_POINTS = 128 };

html_color verdict_color(verdict which) {
    static const html_color colors[] = {COLOR_GREEN, COLOR_RED,    COLOR_BLUE,
                                        COLOR_GREY,  COLOR_YELLOW, COLOR_PURPLE};
    return colors[which];
}

static void write_lead(html *page, const diagnose_report *report) {
    const diagnosis_results *results = report->results;
    verdict good = report->expected ? VERDICT_MATCH : VERDICT_MEASURED;
    size_t unknown =
        count_verdicts(results, VERDICT_INCONCLUSIVE) + count_verdicts(results, VERDICT_BLOCKED);
    number_text numbers[] = {format_grouped(count_verdicts(results, VERDICT_DISCREPANCY)),
                             format_grouped(count_verdicts(results, good)), format_grouped(unknown),
                             format_grouped(results->runs), format_duration(results->seconds)};
    key_figure figures[] = {{"Discrepancies", numbers[0].text, NULL},
                            {report->expected ? "Matches" : "Measured", numbers[1].text, NULL},
                            {"Inconclusive or blocked", numbers[2].text, NULL},
                            {"Runs of probes", numbers[3].text, numbers[4].text}};
    html_figures(page, figures + !report->expected, COUNT_OF(figures) - !report->expected);
    quantity_id lowest = results->lowest_discrepancy;
    if (lowest)
        html_warning(page, "The lowest discrepancy is %s\nUsual causes: %s.\n%s",
                     discrepancy_text(results, lowest).text,
                     diagnoses[quantities[lowest].number].causes,
                     advice_text(results, lowest).text);
    if (results->first_failure)
        html_warning(page, "%s", results->rows[results->first_failure].failure);
    if (results->was_stopped) html_warning(page, "The run was stopped before its end.");
}

static void write_table(html *page, const diagnosis_results *results) {
    static const table_column columns[] = {
        {"#", true, NULL},
        {"diagnosis", false, NULL},
        {"key", false, NULL},
        {"expected", true, NULL},
        {"detected", true, NULL},
        {"verdict", false, NULL},
        {"confidence", true, "how far the timings stand clear of their noise"},
        {"note", false, NULL}};
    html_section(page, "Verdicts", NULL);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (quantity_id id = 0; id < QUANTITY_END; id++) {
        const diagnosis_row *row = &results->rows[id];
        const finding *found = &results->findings[id];
        if (!row->is_chosen) continue;
        html_row(page);
        html_cell_number(page, quantities[id].number, "%u", quantities[id].number);
        html_cell(page, "%s", quantity_name(id).text);
        html_cell_code(page, quantities[id].key ? quantities[id].key : "", NULL);
        html_cell_number(page, row->expected, "%s", expected_text(results, id).text);
        html_cell_number(page, found->kind == FOUND_NOTHING ? NAN : found->value, "%s",
                         detected_text(results, id).text);
        html_cell_key(page, verdict_color(row->verdict), verdict_name(row->verdict));
        html_cell_number(page, found->kind == FOUND_NOTHING ? NAN : found->confidence, "%.0f%%",
                         100 * found->confidence);
        html_cell(page, "%s", remark_text(results, id).text);
    }
    html_table_end(page);
}

static void write_sweep(html *page, const diagnosis_row *row, quantity_unit unit) {
    const sweep *points = &row->sweep;
    double x[MOST_POINTS], y[MOST_POINTS];
    const char *labels[MOST_POINTS];
    size_t count = min_u64(points->points.count, MOST_POINTS);
    if (count == 0) return;
    for (size_t i = 0; i < count; i++) {
        x[i] = points->points.items[i].x;
        y[i] = points->points.items[i].y;
        labels[i] = points->points.items[i].label;
    }
    plot_axis cost = {.label = points->y_label, .includes_zero = true};
    if (!points->x_label) {
        html_bars(page, &(bar_chart){.axis = cost,
                                     .rows = labels,
                                     .row_count = count,
                                     .series = &(bar_series){NULL, COLOR_BLUE, y},
                                     .series_count = 1});
        return;
    }
    plot_guide guides[] = {{"knee", points->knee, true}, {"expected", row->expected, true}};
    bool shows_expected = row->verdict == VERDICT_DISCREPANCY && row->expected > 0;
    axis_kind scale = unit == IN_BYTES                       ? AXIS_BYTES
                      : x[0] > 0 && x[count - 1] > 32 * x[0] ? AXIS_LOG2
                                                             : AXIS_LINEAR;
    html_plot(
        page,
        &(plot){.x = {.label = points->x_label, .kind = scale},
                .y = cost,
                .series = &(plot_series){.style = PLOT_MARKED_LINE, .count = count, .x = x, .y = y},
                .series_count = 1,
                .guides = guides,
                .guide_count = points->knee ? 1 + shows_expected : 0});
}

static void write_evidence(html *page, const diagnosis_results *results, quantity_id id) {
    const diagnosis_row *row = &results->rows[id];
    unsigned number = quantities[id].number;
    phrase reason = reason_text(results, id);
    html_markup(page, "<div");
    if (id == first_quantity_of(number)) html_markup(page, " id=\"diagnosis-%u\"", number);
    html_markup(page, "><h3>%u. %s: %s &nbsp;", number, quantity_name(id).text,
                detected_text(results, id).text);
    html_key(page, verdict_color(row->verdict), 0, verdict_name(row->verdict));
    html_markup(page, "</h3>");
    write_sweep(page, row, quantities[id].unit);
    if (row->verdict == VERDICT_DISCREPANCY)
        html_paragraph(page, "Expected %s. Usual causes: %s. %s", expected_text(results, id).text,
                       diagnoses[number].causes, advice_text(results, id).text);
    if (row->failure) html_paragraph(page, "%s", row->failure);
    if (reason.text[0]) html_note(page, "%s", reason.text);
    html_markup(page, "</div>");
}

static void write_sweeps(html *page, const diagnosis_results *results, bool are_curves) {
    html_section(page, are_curves ? "Sweeps" : "Other timings",
                 are_curves ? "A dashed line marks the knee: the last value that fits." : NULL);
    html_grid_begin(page);
    for (quantity_id id = 0; id < QUANTITY_END; id++)
        if (results->rows[id].is_chosen && (results->rows[id].sweep.x_label != NULL) == are_curves)
            write_evidence(page, results, id);
    html_grid_end(page);
}

bool diagnose_html(const diagnose_report *report, const char *path, takt_error *error) {
    phrase subtitle;
    snprintf(subtitle.text, sizeof subtitle.text, "%s%s%s%s",
             report->expected ? "Expected to be " : "", report->expected ? report->expected : "",
             report->expected ? ": " : "", totals_text(report->results).text);
    html page;
    if (!html_open(&page, path, "diagnose", report->subject, subtitle.text, error)) return false;
    write_lead(&page, report);
    diagnose_html_map(&page, report->results);
    write_table(&page, report->results);
    write_sweeps(&page, report->results, true);
    write_sweeps(&page, report->results, false);
    return html_close(&page, error);
}
