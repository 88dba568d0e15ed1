#include "base/number.h"
#include "report/ir/ir.h"
#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"
#include "report/run/run.h"

static void write_figures(html *page, const ir_report *report) {
    const ir_results *results = report->results;
    char speedup[32], coverage[32], accesses[96];
    snprintf(speedup, sizeof speedup, "%.2f", ir_speedup(report->plain, results));
    snprintf(coverage, sizeof coverage, "%.1f%%", 100 * ir_coverage(results));
    snprintf(accesses, sizeof accesses, "%s loads, %s stores",
             format_rounded((double)results->loads).text,
             format_rounded((double)results->stores).text);
    number_text nodes = format_grouped(results->nodes),
                cycles = format_grouped(results->run->cycles);
    key_figure figures[] = {
        {"Cycles", cycles.text, results->is_whole_program ? "of the whole program" : NULL},
        {"Nodes", nodes.text, accesses},
        {"Verified", results->is_verified ? "yes" : "no", "its stores, against the real run"},
        {"Speed-up", speedup,
         results->is_rolled ? "with rolled loops, over the ordinary build" : "over the plain core"},
        {"Coverage", coverage, "of the nodes"}};
    html_figures(page, figures, COUNT_OF(figures) - (results->accelerator ? 0 : 2));
}

static void write_stacks(html *page, const ir_report *report) {
    const ir_results *both[] = {report->plain, report->results};
    const char *rows[] = {"plain core", report->results->accelerator};
    double cycles[TAKT_CAUSE_COUNT][COUNT_OF(both)];
    bar_series series[TAKT_CAUSE_COUNT];
    size_t count = 0;
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) {
        for (size_t i = 0; i < COUNT_OF(both); i++)
            cycles[cause][i] = both[i]->run->cpi_stack[cause] * (double)both[i]->run->instructions;
        if (cycles[cause][0] + cycles[cause][1] > 0)
            series[count++] =
                (bar_series){cause_label(cause), color_of_cause(cause), cycles[cause]};
    }
    html_section(page, "Where the cycles go",
                 "Waiting for an accelerator counts among dependences.");
    html_bars(page, &(bar_chart){.axis = {.label = "cycles"},
                                 .rows = rows,
                                 .row_count = rows[1] ? 2 : 1,
                                 .series = series,
                                 .series_count = count});
}

static void write_loops(html *page, const ir_results *results) {
    static const table_column columns[] = {{"Loop", false, NULL},
                                           {"Function", false, NULL},
                                           {"Depth", true, NULL},
                                           {"Iterations", true, NULL},
                                           {"Nodes", true, "with those of its inner loops"},
                                           {"Covered", true, NULL},
                                           {"Turned down, as", false, NULL}};
    html_section(page, "Loops", NULL);
    html_table_begin(page, columns, COUNT_OF(columns) - (results->accelerator ? 0 : 2));
    for (size_t i = 0; i < results->loops.count; i++) {
        const ir_loop_result *loop = &results->loops.items[i];
        double covered = 100 * (double)loop->covered / (double)loop->nodes;
        html_row(page);
        html_cell_code(page, loop->place, NULL);
        html_cell_code(page, loop->function, NULL);
        html_cell_count(page, loop->depth);
        html_cell_count(page, (double)loop->iterations);
        html_cell_count(page, (double)loop->nodes);
        if (!results->accelerator) continue;
        html_cell_number(page, covered, "%.1f%%", covered);
        html_cell(page, "%s", ir_loop_remark(loop));
    }
    html_table_end(page);
}

static void write_statistics(html *page, const ir_results *results) {
    static const table_column columns[] = {{"What", false, NULL}, {"Count", true, NULL}};
    html_section(page, "The accelerator's counts", NULL);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t i = 0; i < results->statistics.count; i++) {
        html_row(page);
        html_cell(page, "%s", results->statistics.items[i].name);
        html_cell_count(page, (double)results->statistics.items[i].count);
    }
    html_table_end(page);
}

bool ir_report_html(const ir_report *report, const char *path, takt_error *error) {
    const ir_results *results = report->results;
    html page;
    if (!html_open(&page, path, "ir", results->function, results->run->machine, error))
        return false;
    ir_warnings warnings = ir_warnings_of(results);
    for (size_t i = 0; i < IR_WARNINGS; i++)
        if (warnings.lines[i][0]) html_warning(&page, "%s", warnings.lines[i]);
    write_figures(&page, report);
    write_stacks(&page, report);
    if (results->loops.count) write_loops(&page, results);
    if (results->statistics.count) write_statistics(&page, results);
    return html_close(&page, error);
}

static void write_table(html *page, const ir_study *study, const char *heading,
                        double (*figure)(const ir_study *, size_t, size_t), bool is_share) {
    table_column columns[STUDY_COLUMNS + 1] = {{"Trace", false, NULL}};
    for (size_t i = 0; i < STUDY_COLUMNS; i++)
        columns[i + 1] = (table_column){ir_study_value(study->kind, i), true, NULL};
    html_section(page, heading,
                 study->kind == STUDY_CCA ? "Each column is a value of cca.depth." : NULL);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t trace = 0; trace < study->trace_count + (study->trace_count > 1); trace++) {
        html_row(page);
        html_cell(page, "%s", trace < study->trace_count ? study->names[trace] : "mean");
        for (size_t column = 0; column < STUDY_COLUMNS; column++) {
            double value = figure(study, trace, column) * (is_share ? 100 : 1);
            html_cell_number(page, value, is_share ? "%.1f%%" : "%.2f", value);
        }
    }
    html_table_end(page);
}

bool ir_study_html(const ir_study *study, const char *path, takt_error *error) {
    html page;
    if (!html_open(&page, path, "ir",
                   study->kind == STUDY_CCA ? "The depth of a CCA" : "Accelerators",
                   ir_study_plain(study, 0)->run->machine, error))
        return false;
    if (study->kind == STUDY_CCA)
        write_table(&page, study, "Subgraphs that are no deeper", ir_study_depth_share, true);
    write_table(&page, study, "Speed-up over the plain core", ir_study_speedup, false);
    write_table(&page, study, "Energy, as a share of the plain core's (an estimate)",
                ir_study_energy, true);
    write_table(&page, study, "Coverage", ir_study_coverage, true);
    return html_close(&page, error);
}
