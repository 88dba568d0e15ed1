#include "base/text.h"
#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"
#include "report/learn/learn.h"

enum { SHOWN_FEATURES = 30 };

static void plot_curve(html *page, const char *title, plot_axis x, const char *unit,
                       plot_series curve) {
    curve.style = PLOT_MARKED_LINE;
    html_plot(page, &(plot){.title = title,
                            .x = x,
                            .y = {.label = unit, .includes_zero = true},
                            .series = &curve,
                            .series_count = 1});
}

bool training_report_html(const training_report *report, const char *path, takt_error *error) {
    const training_record *record = report->record;
    html page;
    if (!html_open(&page, path, "learn train", report->path, model_summary(report->model).text,
                   error))
        return false;
    char best[32] = "", round[32] = "";
    append(best, sizeof best, "%.1f%%", record->rounds[record->best].error);
    append(round, sizeof round, "in round %zu, which is kept", record->best + 1);
    number_text trained = format_rounded((double)report->corpus->training.instructions);
    number_text seconds = format_duration(report->wall_seconds);
    const key_figure figures[] = {{"Validation error", best, round},
                                  {"Training instructions", trained.text, NULL},
                                  {"Time", seconds.text, NULL}};
    html_figures(&page, figures, COUNT_OF(figures));
    double rounds[MAX_TRAINING_ROUNDS], losses[MAX_TRAINING_ROUNDS], errors[MAX_TRAINING_ROUNDS];
    for (size_t i = 0; i < record->round_count; i++) {
        rounds[i] = (double)i + 1;
        losses[i] = record->rounds[i].loss;
        errors[i] = record->rounds[i].error;
    }
    html_section(&page, "Learning", NULL);
    html_grid_begin(&page);
    plot_curve(&page, "Loss in training", (plot_axis){.label = "round"}, "loss",
               (plot_series){.count = record->round_count, .x = rounds, .y = losses});
    plot_curve(&page, "Error in the cycles of validation sub-traces", (plot_axis){.label = "round"},
               "per cent", (plot_series){.count = record->round_count, .x = rounds, .y = errors});
    html_grid_end(&page);
    return html_close(&page, error);
}

static void write_traces(html *page, const evaluation *found) {
    static const char latency_help[] = "|error| / (latency + 1), from the teacher's queues";
    static const table_column columns[] = {{"Trace", false, NULL},
                                           {"Instructions", true, NULL},
                                           {"CPI", true, NULL},
                                           {"Teacher's", true, NULL},
                                           {"Error", true, NULL},
                                           {"Fetch", true, latency_help},
                                           {"Execution", true, latency_help},
                                           {"Store", true, latency_help}};
    html_section(page, "Traces", NULL);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t i = 0; i < found->options.files.count; i++) {
        const trace_score *score = &found->traces[i];
        const cycle_tally *total = &score->total;
        double cpi = total->cycles / total->instructions;
        double taught = total->teacher_cycles / total->instructions;
        html_row(page);
        html_cell_code(page, score->name, NULL);
        html_cell_count(page, total->instructions);
        html_cell_number(page, cpi, "%.3f", cpi);
        html_cell_number(page, taught, "%.3f", taught);
        html_cell_number(page, tally_error(total), "%+.1f%%", tally_error(total));
        for (size_t k = 0; k < LATENCIES; k++)
            html_cell_number(page, score->latency_errors[k], "%.1f%%", score->latency_errors[k]);
    }
    html_table_end(page);
}

static void plot_timeline(html *page, const trace_score *score) {
    double x[TIMELINE_POINTS], cpi[TIMELINE_POINTS], taught[TIMELINE_POINTS], passed = 0;
    for (size_t i = 0; i < score->point_count; i++) {
        const cycle_tally *point = &score->timeline[i];
        x[i] = passed += point->instructions;
        cpi[i] = point->cycles / point->instructions;
        taught[i] = point->teacher_cycles / point->instructions;
    }
    const plot_series series[] = {
        {"teacher", PLOT_LINE, COLOR_GREY, score->point_count, x, .y = taught},
        {"model", PLOT_LINE, COLOR_BLUE, score->point_count, x, .y = cpi}};
    html_plot(page, &(plot){.title = score->name,
                            .x = {.label = "instructions", .is_tight = true},
                            .y = {.label = "CPI", .includes_zero = true},
                            .series = series,
                            .series_count = COUNT_OF(series)});
}

static void write_features(html *page, const attribution *features) {
    learn_phrase names[SHOWN_FEATURES];
    const char *rows[SHOWN_FEATURES];
    double cycles[SHOWN_FEATURES];
    size_t count = min_u64(features->count, SHOWN_FEATURES);
    for (size_t i = 0; i < count; i++) {
        names[i] = score_name(&features->scores[i]);
        rows[i] = names[i].text;
        cycles[i] = features->scores[i].cycles;
    }
    html_section(page, "Features", "How far each moves the cycles that an instruction adds.");
    html_bars(page, &(bar_chart){.title = "Mean Shapley value",
                                 .axis = {.label = "cycles", .includes_zero = true},
                                 .rows = rows,
                                 .row_count = count,
                                 .series = &(bar_series){.values = cycles},
                                 .series_count = 1});
}

static void write_summary(html *page, const evaluation *found) {
    char mean[32] = "";
    append(mean, sizeof mean, "%.1f%%", found->mean_error);
    number_text instructions = format_rounded((double)found->instructions);
    const key_figure figures[] = {{"Mean CPI error", mean, NULL},
                                  {"Instructions", instructions.text, NULL}};
    html_figures(page, figures, COUNT_OF(figures));
    model_warning warnings[MAX_MODEL_WARNINGS];
    size_t count = model_warnings(found->model, found->machine, warnings);
    for (size_t i = 0; i < count; i++) html_warning(page, "Note: %s.", warnings[i].text);
    for (size_t i = 0; i < found->options.files.count; i++) {
        model_warning warning = novelty_warning(&found->traces[i].novel);
        if (warning.text[0]) html_warning(page, "%s: %s.", found->traces[i].name, warning.text);
    }
}

bool evaluation_html(const evaluation *found, const char *path, takt_error *error) {
    const evaluation_options *options = &found->options;
    html page;
    if (!html_open(&page, path, "learn eval", found->model->name, model_summary(found->model).text,
                   error))
        return false;
    write_summary(&page, found);
    write_traces(&page, found);
    html_section(&page, "CPI over time", NULL);
    html_grid_begin(&page);
    for (size_t i = 0; i < options->files.count; i++) plot_timeline(&page, &found->traces[i]);
    html_grid_end(&page);
    if (options->attributes) write_features(&page, &found->features);
    if (options->length_count) {
        double lengths[MAX_LENGTHS];
        for (size_t i = 0; i < options->length_count; i++) lengths[i] = (double)options->lengths[i];
        html_section(&page, "Sub-trace length", NULL);
        plot_curve(
            &page, "Mean CPI error", (plot_axis){.label = "instructions", .kind = AXIS_LOG},
            "per cent",
            (plot_series){.count = options->length_count, .x = lengths, .y = found->length_errors});
    }
    return html_close(&page, error);
}
