#include <math.h>

#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"
#include "report/tune/tune.h"

static const char *const moment_names[MOMENTS] = {"before", "after"};
static const html_color moment_colors[MOMENTS] = {COLOR_GREY, COLOR_BLUE};

static void write_summary(html *page, const tune_report *report) {
    const tune_findings *findings = report->findings;
    char errors[MOMENTS][32] = {""}, taus[MOMENTS][48] = {""};
    for (tune_moment moment = BEFORE; moment < MOMENTS; moment++) {
        const accuracy_group *all = &findings->accuracy[moment].overall;
        append(errors[moment], sizeof errors[moment], "%.2f%%", all->error);
        if (isfinite(all->tau))
            append(taus[moment], sizeof taus[moment], "Kendall's tau %.3f", all->tau);
    }
    number_text blocks = format_grouped(findings->work->blocks.sets[SET_TRAINING].count);
    number_text changes = format_grouped(findings->changes.count);
    const key_figure figures[] = {{"Test error before", errors[BEFORE], taus[BEFORE]},
                                  {"Test error after", errors[AFTER], taus[AFTER]},
                                  {"Training blocks", blocks.text, NULL},
                                  {"Lines and keys changed", changes.text, NULL}};
    html_figures(page, figures, COUNT_OF(figures));
    if (*findings->flags.words)
        html_paragraph(page, "With the flags %s, the test error is %.2f%% before and %.2f%% after.",
                       findings->flags.words, findings->flags.untuned, findings->flags.tuned);
    block_phrase warnings[MOST_TUNE_WARNINGS];
    for (size_t i = 0, count = tune_warnings(findings->work, warnings); i < count; i++)
        html_warning(page, "Note: %s.", warnings[i].text);
}

static void write_groups(html *page, const char *heading, const accuracy_groups *before,
                         const accuracy_groups *after) {
    if (after->count == 0) return;
    const table_column columns[] = {{heading, false, NULL},     {"Blocks", true, NULL},
                                    {"Before", true, NULL},     {"After", true, NULL},
                                    {"Tau before", true, NULL}, {"Tau after", true, NULL}};
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t i = 0; i < after->count; i++) {
        const accuracy_group *groups[] = {&before->items[i], &after->items[i]};
        html_row(page);
        html_cell(page, "%s", groups[AFTER]->name);
        html_cell_count(page, (double)groups[AFTER]->blocks);
        for (size_t k = 0; k < MOMENTS; k++)
            html_cell_number(page, groups[k]->error, "%.2f%%", groups[k]->error);
        for (size_t k = 0; k < MOMENTS; k++)
            html_cell_number(page, groups[k]->tau, "%.3f", groups[k]->tau);
    }
    html_table_end(page);
}

static void write_accuracy(html *page, const tune_findings *findings) {
    const block_accuracy *before = &findings->accuracy[BEFORE], *after = &findings->accuracy[AFTER];
    html_section(page, "Test blocks", "No block here was trained on.");
    html_grid_begin(page);
    block_plot_predictions(page, "Cycles per iteration, before", before);
    block_plot_predictions(page, "Cycles per iteration, after", after);
    html_grid_end(page);
    write_groups(page, "Kind", &before->kinds, &after->kinds);
    write_groups(page, "Application", &before->applications, &after->applications);
}

static void plot_errors(html *page, const tune_state *state) {
    static const char *const names[SETS] = {"training", "validation", "test"};
    double simulations[COUNT_OF(state->stages)], errors[SETS][COUNT_OF(state->stages)];
    double spent[CURVE_POINTS], baseline[CURVE_POINTS];
    size_t count = 0;
    for (size_t i = 0; i < state->stage_count; i++) {
        const tune_stage *stage = &state->stages[i];
        if (stage->kind == STAGE_BASELINE || stage->is_dropped) continue;
        for (set_kind set = 0; set < SETS; set++) errors[set][count] = stage->errors[set];
        simulations[count++] = (double)stage->simulations;
    }
    plot_series series[SETS + 1];
    for (set_kind set = 0; set < SETS; set++)
        series[set] = (plot_series){.name = names[set],
                                    .style = PLOT_MARKED_LINE,
                                    .count = count,
                                    .x = simulations,
                                    .y = errors[set]};
    const tune_stage *last = &state->stages[state->stage_count - 1];
    series[SETS] =
        (plot_series){.name = "baseline, training", .color = COLOR_GREY, .x = spent, .y = baseline};
    for (size_t i = 0; i < CURVE_POINTS; i++) {
        spent[series[SETS].count] = (double)last->simulations * (double)(i + 1) / CURVE_POINTS;
        baseline[series[SETS].count] = state->baseline_errors[i];
        series[SETS].count += state->baseline_errors[i] > 0;
    }
    html_plot(page, &(plot){.title = "Error on the real simulator",
                            .x = {.label = "blocks simulated"},
                            .y = {.label = "per cent", .kind = AXIS_LOG},
                            .series = series,
                            .series_count = SETS + (last->kind == STAGE_BASELINE)});
}

static void plot_losses(html *page, const tune_state *state) {
    double rounds[MAX_ROUNDS * CURVE_POINTS], losses[MAX_ROUNDS * CURVE_POINTS];
    plot_series curve = {.x = rounds, .y = losses};
    for (uint32_t round = 0; round < state->round; round++)
        for (size_t i = 0; i < CURVE_POINTS; i++) {
            rounds[curve.count] = round + (double)(i + 1) / CURVE_POINTS;
            losses[curve.count] = state->stages[1 + round].losses[i];
            curve.count += losses[curve.count] > 0;
        }
    if (curve.count == 0) return;
    html_plot(page, &(plot){.title = "The surrogate's loss in training",
                            .x = {.label = "rounds"},
                            .y = {.label = "mean |log ratio|", .includes_zero = true},
                            .series = &curve,
                            .series_count = 1});
}

static void write_stages(html *page, const tune_state *state) {
    static const table_column columns[] = {
        {"Stage", false, NULL},
        {"Simulations", true, "of one block each, until the stage's end"},
        {"Training", true, NULL},
        {"Validation", true, NULL},
        {"Test", true, NULL},
        {"Surrogate's own", true, "against the simulator, on fresh samples of unseen blocks"}};
    html_section(page, "Learning",
                 "A round whose table is no better on the real simulator is dropped.");
    html_grid_begin(page);
    plot_errors(page, state);
    plot_losses(page, state);
    html_grid_end(page);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (const tune_stage *stage = state->stages; stage < state->stages + state->stage_count;
         stage++) {
        double own = stage->kind == STAGE_SURROGATE ? stage->surrogate_error : NAN;
        html_row(page);
        html_cell(page, "%s%s", tune_stage_name(stage).text, stage->is_dropped ? " (dropped)" : "");
        html_cell_count(page, (double)stage->simulations);
        for (set_kind set = 0; set < SETS; set++)
            html_cell_number(page, stage->errors[set], "%.2f%%", stage->errors[set]);
        html_cell_number(page, own, "%.1f%%", own);
    }
    html_table_end(page);
}

static void plot_values(html *page, const tuning *work, form_param which, const char *label) {
    enum { VALUES = 11 };
    if (!work->space.form_shape.params[which].is_tuned) return;
    double values[VALUES], forms[MOMENTS][VALUES] = {{0}};
    plot_series series[MOMENTS];
    for (size_t i = 0; i < VALUES; i++) values[i] = (double)i;
    for (tune_moment moment = BEFORE; moment < MOMENTS; moment++) {
        for (uint32_t row = FIRST_FORM_ROW; row < work->space.row_count; row++)
            forms[moment][min_u64(table_at(work, moment)[row].values[which], VALUES - 1)]++;
        series[moment] = (plot_series){
            moment_names[moment], PLOT_MARKED_LINE, moment_colors[moment], VALUES, values,
            .y = forms[moment]};
    }
    html_plot(page, &(plot){.title = label,
                            .x = {.label = "value; the last has all above it too"},
                            .y = {.label = "forms", .includes_zero = true},
                            .series = series,
                            .series_count = MOMENTS});
}

static void write_changes(html *page, const tune_findings *findings) {
    static const table_column columns[] = {
        {"Form or key", false, NULL},
        {"Blocks", true, "of the training blocks"},
        {"Points", true, "of training error that come back if it alone is undone"},
        {"Before", false, NULL},
        {"After", false, NULL}};
    if (findings->changes.count == 0) return;
    html_section(page, "Changes", NULL);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t i = 0; i < findings->changes.count; i++) {
        const tune_change *change = &findings->changes.items[i];
        html_row(page);
        html_cell_code(page, change->name, NULL);
        html_cell_count(page, (double)change->blocks);
        html_cell_number(page, change->gain, "%.3f", change->gain);
        html_cell_code(page, change->values[BEFORE], NULL);
        html_cell_code(page, change->values[AFTER], NULL);
    }
    html_table_end(page);
    html_grid_begin(page);
    plot_values(page, findings->work, FORM_LATENCY, "Latency");
    plot_values(page, findings->work, FORM_UOPS, "Uops that need a port");
    plot_values(page, findings->work, FORM_EXTRA, "Uops that need none");
    plot_values(page, findings->work, FORM_LATE, "Cycles that an input is read late");
    html_grid_end(page);
}

static void write_sensitivities(html *page, const tune_findings *findings) {
    if (findings->sensitivities.count == 0) return;
    html_section(page, "Sensitivity", "Where a curve is flat, the blocks say nothing of the key.");
    html_grid_begin(page);
    double places[MOST_SENSITIVITY_POINTS];
    for (size_t i = 0; i < COUNT_OF(places); i++) places[i] = (double)i;
    for (size_t i = 0; i < findings->sensitivities.count; i++) {
        const tune_sensitivity *each = &findings->sensitivities.items[i];
        plot_series series[MOMENTS];
        for (tune_moment moment = BEFORE; moment < MOMENTS; moment++)
            series[moment] =
                (plot_series){moment_names[moment], PLOT_MARKED_LINE, moment_colors[moment],
                              each->count,          places,           .y = each->errors[moment]};
        html_plot(page, &(plot){.title = each->key->name,
                                .x = {.names = each->labels, .name_count = each->count},
                                .y = {.label = "test error, per cent", .kind = AXIS_LOG},
                                .series = series,
                                .series_count = MOMENTS});
    }
    html_grid_end(page);
}

bool tune_report_html(const tune_report *report, const char *path, takt_error *error) {
    const tuning *work = report->findings->work;
    html page;
    if (!html_open(&page, path, "tune", tune_subject(work).text, report->training->name, error))
        return false;
    write_summary(&page, report);
    write_accuracy(&page, report->findings);
    write_stages(&page, &work->state);
    write_changes(&page, report->findings);
    write_sensitivities(&page, report->findings);
    block_write_failures(&page, report->training);
    if (report->test) block_write_failures(&page, report->test);
    return html_close(&page, error);
}
