#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort_double.h>

#include "base/text.h"
#include "report/explore/explore.h"
#include "report/explore/front.h"
#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"

enum { MOST_BARS = 24, MOST_INTERACTIONS = 6, MOST_FAILURES = 200 };

typedef struct {
    html page;
    const study *of;
    arena memory;
} study_page;

static void write_figures(study_page *self) {
    const study *of = self->of;
    char values[4][32], details[3][64];
    size_t checked = 0, inside = 0;
    for (size_t i = 0; i < of->lab->workload_count; i++) {
        checked += of->experiments[i].check.runs;
        inside += of->experiments[i].check.inside;
    }
    snprintf(values[0], sizeof values[0], "%zu", study_simulations(of));
    snprintf(values[1], sizeof values[1], "± %.2g", of->mean.error_bound);
    snprintf(values[2], sizeof values[2], "%zu", of->mean.count);
    snprintf(values[3], sizeof values[3], "%zu of %zu", inside, checked);
    snprintf(details[1], sizeof details[1], "at %g%% confidence; %g was asked for",
             100 * of->plan.experiment.confidence, of->plan.experiment.error_bound);
    snprintf(details[2], sizeof details[2], "of %u factors", of->factors->count);
    phrase counts = lab_count_words(of->lab);
    key_figure figures[] = {{"Runs", values[0], counts.text},
                            {"Error bound", values[1], details[1]},
                            {"Terms", values[2], details[2]},
                            {"Fresh runs", values[3], "lay within their intervals"}};
    html_figures(&self->page, figures, COUNT_OF(figures) - (checked == 0));
}

static void draw_terms(study_page *self) {
    const ranking *model = &self->of->mean;
    const char *names[MOST_BARS];
    double values[2][MOST_BARS] = {{0}}, low[MOST_BARS], high[MOST_BARS];
    size_t count = min_u64(model->count - 1, MOST_BARS);
    for (size_t i = 0; i < count; i++) {
        const effect *each = &model->effects[i + 1];
        names[i] = arena_string(&self->memory, term_name(self->of->factors, each->product).text);
        values[term_order(each->product) > 1][i] = each->size.value;
        low[i] = each->size.value - each->size.bound;
        high[i] = each->size.value + each->size.bound;
    }
    const bar_series series[] = {{"main effect", COLOR_BLUE, values[0]},
                                 {"interaction", COLOR_ORANGE, values[1]}};
    if (!self->memory.failed)
        html_bars(&self->page,
                  &(bar_chart){NULL, {.label = "coefficient"}, names, count, series, 2, low, high});
}

static void write_terms(study_page *self) {
    const study *of = self->of;
    html *page = &self->page;
    size_t shown = of->lab->workload_count > 1 ? of->lab->workload_count : 0, count = 3;
    table_column columns[MAX_WORKLOADS + 4] = {
        {"term", false, NULL}, {shown ? "mean" : "coefficient", true, NULL}, {"bound", true, NULL}};
    for (size_t i = 0; i < shown; i++)
        columns[count++] = (table_column){of->lab->workloads[i].name, true, NULL};
    columns[count++] = (table_column){"meaning", false, NULL};
    html_section(
        page, "Terms",
        "Low is coded −1 and high +1, so a factor's whole effect is twice its coefficient.");
    draw_terms(self);
    html_table_begin(page, columns, count);
    int decimals = decimals_for(&of->mean);
    for (const effect *each = of->mean.effects; each < of->mean.effects + of->mean.count; each++) {
        html_row(page);
        html_cell_code(page, term_name(of->factors, each->product).text, NULL);
        html_cell_number(page, each->size.value, "%+.*f", decimals, each->size.value);
        html_cell_number(page, each->size.bound, "± %.*f", decimals, each->size.bound);
        for (size_t i = 0; i < shown; i++) {
            const effect *own = ranking_find(&of->rankings[i], each->product);
            double value = own ? own->size.value : NAN;
            html_cell_number(page, value, "%+.*f", decimals, value);
        }
        html_cell(page, "%s", term_meaning(of, &of->mean, each).text);
    }
    html_table_end(page);
}

/* The model's mean over the factors outside `pair`. */
static double mean_at(const ranking *model, term pair, point at) {
    double sum = 0;
    for (size_t i = 0; i < model->count; i++)
        if (!(model->effects[i].product & ~pair))
            sum += model->effects[i].size.value * term_at(model->effects[i].product, at);
    return sum;
}

static void draw_interaction(study_page *self, term pair) {
    const study *of = self->of;
    term across = pair & -pair, between = pair ^ across;
    double y[LEVEL_COUNT][LEVEL_COUNT];
    plot_series series[LEVEL_COUNT];
    static const double x[LEVEL_COUNT] = {0, 1};
    for (factor_level line = 0; line < LEVEL_COUNT; line++) {
        for (factor_level end = 0; end < LEVEL_COUNT; end++)
            y[line][end] = mean_at(&of->mean, pair, (line ? between : 0) | (end ? across : 0));
        series[line] = (plot_series){.name = arena_printf(&self->memory, "%s %s",
                                                          term_name(of->factors, between).text,
                                                          level_names[line]),
                                     .style = PLOT_MARKED_LINE,
                                     .count = LEVEL_COUNT,
                                     .x = x,
                                     .y = y[line]};
    }
    html_plot(&self->page, &(plot){.title = term_name(of->factors, pair).text,
                                   .x = {.label = term_name(of->factors, across).text,
                                         .names = level_names,
                                         .name_count = LEVEL_COUNT},
                                   .y = {.label = modelled_name(of).text},
                                   .series = series,
                                   .series_count = LEVEL_COUNT});
}

static void write_interactions(study_page *self) {
    const ranking *model = &self->of->mean;
    size_t drawn = 0;
    for (size_t i = 0; i < model->count && drawn < MOST_INTERACTIONS; i++) {
        const effect *each = &model->effects[i];
        if (term_order(each->product) != 2 || fabs(each->size.value) <= each->size.bound) continue;
        if (drawn++ == 0) {
            html_section(&self->page, "Interactions",
                         "Means over the other factors. Lines would be parallel if the two did not "
                         "interact.");
            html_grid_begin(&self->page);
        }
        draw_interaction(self, each->product);
    }
    if (drawn) html_grid_end(&self->page);
}

static void draw_convergence(study_page *self) {
    const study *of = self->of;
    size_t count = of->lab->workload_count;
    plot_series series[MAX_WORKLOADS];
    for (size_t i = 0; i < count; i++) {
        const experiment *each = &of->experiments[i];
        double *x = arena_array(&self->memory, double, each->rounds.count);
        double *y = arena_array(&self->memory, double, each->rounds.count);
        if (!x || !y) return;
        for (size_t round = 0; round < each->rounds.count; round++) {
            x[round] = (double)each->rounds.items[round].runs;
            y[round] = each->rounds.items[round].error_bound;
        }
        series[i] = (plot_series){.name = count > 1 ? of->lab->workloads[i].name : NULL,
                                  .style = PLOT_MARKED_LINE,
                                  .count = each->rounds.count,
                                  .x = x,
                                  .y = y};
    }
    html_section(&self->page, "Bound",
                 "The largest bound on a coefficient, after each round of runs.");
    html_plot(&self->page,
              &(plot){.x = {.label = "runs", .includes_zero = true},
                      .y = {.label = "error bound", .kind = AXIS_LOG},
                      .series = series,
                      .series_count = count,
                      .guides = &(plot_guide){"asked for", of->plan.experiment.error_bound, false},
                      .guide_count = 1});
}

static void draw_points(study_page *self, plot figure, const double *x, const double *y,
                        size_t count) {
    plot_series points = {.style = PLOT_POINTS, .count = count, .x = x, .y = y};
    figure.series = &points;
    figure.series_count = 1;
    html_plot(&self->page, &figure);
}

static void draw_residuals(study_page *self, const experiment *each) {
    size_t count = each->fitted.count, all = each->runs.count;
    double *x = arena_array(&self->memory, double, all),
           *y = arena_array(&self->memory, double, all);
    if (!x || !y) return;
    html_grid_begin(&self->page);
    for (size_t i = 0; i < count; i++) {
        x[i] = regression_value(&each->model, each->fitted.points[i]);
        y[i] = each->fitted.values[i] - x[i];
    }
    draw_points(self,
                (plot){"Residuals",
                       {.label = "fitted"},
                       {.label = "residual"},
                       .guides = &(plot_guide){NULL, 0, false},
                       .guide_count = 1},
                x, y, count);
    gsl_sort(y, 1, count);
    double spread = sqrt(dot_product(y, y, count) / (double)count);
    for (size_t i = 0; i < count; i++)
        x[i] = spread * gsl_cdf_ugaussian_Pinv(((double)i + 0.5) / (double)count);
    draw_points(self,
                (plot){"Against a normal distribution",
                       {.label = "normal quantile"},
                       {.label = "residual"},
                       .has_diagonal = true},
                x, y, count);
    for (size_t i = 0; i < all; i++) {
        x[i] = each->runs.items[i].predicted;
        y[i] =
            isnan(x[i]) ? NAN : transform_apply(each->plan.transform, each->runs.items[i].response);
    }
    if (each->check.runs)
        draw_points(self,
                    (plot){"Fresh configurations",
                           {.label = "predicted"},
                           {.label = "simulated"},
                           .has_diagonal = true},
                    x, y, all);
    html_grid_end(&self->page);
}

static void write_fits(study_page *self) {
    const study *of = self->of;
    html *page = &self->page;
    html_section(page, "Fit", "The bounds assume residuals with no pattern and a normal spread.");
    for (size_t i = 0; i < of->lab->workload_count; i++) {
        const experiment *each = &of->experiments[i];
        residual_review review = review_residuals(each);
        if (of->lab->workload_count > 1) html_subheading(page, of->lab->workloads[i].name);
        html_paragraph(page, "%s %s %s", ending_words(each).text, check_words(each).text,
                       residual_words(&review).text);
        draw_residuals(self, each);
        char list[256] = "";
        for (size_t j = 0; j < TRANSFORM_COUNT; j++)
            if (isfinite(review.largest_residuals[j]))
                append(list, sizeof list, "%s%s %.2g", j ? ", " : "", transforms[j].name,
                       review.largest_residuals[j]);
        html_note(page, "The largest residual of %s, with these terms under each transform: %s.",
                  lab_response_name(of->lab), list);
    }
}

static void write_best(html *page, const study *of) {
    static const table_column columns[] = {{"simulated", true, NULL},
                                           {"predicted", true, NULL},
                                           {"interval", true, NULL},
                                           {"cost", true, NULL},
                                           {"against the best", false, NULL}};
    html_section(page, "Best",
                 "The configurations that the model likes best, ranked by simulation.");
    html_paragraph(page, "%s", point_name(of->factors, of->finalists[0].at).text);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (const finalist *each = of->finalists; each < of->finalists + of->finalist_count; each++) {
        phrase changes = {""};
        for (uint64_t rest = each->at ^ of->finalists[0].at; rest; rest &= rest - 1)
            append(changes.text, sizeof changes.text, "%s=%s ",
                   of->factors->items[first_factor(rest)].name,
                   level_names[level_at(each->at, first_factor(rest))]);
        html_row(page);
        html_cell_number(page, each->simulated, "%.4g", each->simulated);
        html_cell_number(page, each->predicted.value, "%.4g", each->predicted.value);
        html_cell_number(page, each->predicted.low, "%.4g to %.4g", each->predicted.low,
                         each->predicted.high);
        html_cell_number(page, each->cost, "%g", each->cost);
        html_cell_code(page, changes.text, NULL);
    }
    html_table_end(page);
}

static void write_curves(html *page, const study *of) {
    static const table_column columns[] = {
        {"factor", false, NULL},
        {"middle", true, NULL},
        {"curvature", true, "the coefficient of its square, where its levels are -1 and +1"}};
    for (size_t i = 0, shown = 0; of->curves && i < of->lab->workload_count; i++) {
        const curved_model *found = &of->curves[i];
        if (!found->factors) continue;
        if (shown++ == 0) html_section(page, "Between the levels", NULL);
        html_paragraph(page, "%s: %s", of->lab->workloads[i].name, curve_words(of, i).text);
        html_table_begin(page, columns, COUNT_OF(columns));
        for (uint64_t rest = found->factors; rest; rest &= rest - 1) {
            unsigned index = first_factor(rest);
            double size = curvature_coefficient(&found->curves, &of->experiments[i].model, index);
            html_row(page);
            html_cell_code(page, of->factors->items[index].name, NULL);
            html_cell_number(page, of->scales[index].middle, "%.10g", of->scales[index].middle);
            html_cell_number(page, size, "%+.3g", size);
        }
        html_table_end(page);
    }
}

static void write_factors(html *page, const factor_set *factors) {
    static const table_column columns[] = {
        {"factor", false, NULL}, {"low", false, NULL}, {"high", false, NULL}};
    html_section(page, "Factors", NULL);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (const factor *each = factors->items; each < factors->items + factors->count; each++) {
        html_row(page);
        html_cell_code(page, each->name, NULL);
        for (factor_level level = 0; level < LEVEL_COUNT; level++)
            html_cell_code(page, each->levels[level], NULL);
    }
    html_table_end(page);
}

static void write_failures(html *page, const study *of) {
    size_t failed = 0;
    for (size_t index = 0; index < of->lab->workload_count; index++) {
        const experiment *each = &of->experiments[index];
        for (const experiment_run *run = each->runs.items;
             run < each->runs.items + each->runs.count; run++) {
            if (!run->failure || failed == MOST_FAILURES) continue;
            if (failed++ == 0) html_section(page, "Failed runs", "They are in no fit.");
            html_paragraph(page, "%s: %s", of->lab->workloads[index].name, run->failure);
            html_note(page, "%s", point_name(of->factors, run->at).text);
        }
    }
}

void lab_caveats_html(html *page, const lab *the_lab) {
    phrase caveat;
    for (size_t i = 0; lab_caveat(the_lab, i, &caveat); i++)
        html_warning(page, "Caveat: %s.", caveat.text);
}

bool study_html(const study *of, const char *path, takt_error *error) {
    study_page self = {.of = of};
    html *page = &self.page;
    phrase title = {""}, warning;
    append(title.text, sizeof title.text, "What decides %s", modelled_name(of).text);
    if (!html_open(page, path, "explore", title.text, lab_subject(of->lab).text, error))
        return false;
    for (size_t i = 0; i < of->lab->workload_count; i++)
        for (unsigned j = 0; model_warning(&of->experiments[i], j, &warning); j++)
            html_warning(page, "%s: %s.", of->lab->workloads[i].name, warning.text);
    lab_caveats_html(page, of->lab);
    write_figures(&self);
    write_terms(&self);
    write_interactions(&self);
    write_curves(page, of);
    if (of->finalist_count) write_best(page, of);
    front_html(page, &of->designs);
    draw_convergence(&self);
    write_fits(&self);
    write_factors(page, of->factors);
    write_failures(page, of);
    page->failed |= self.memory.failed;
    arena_free(&self.memory);
    return html_close(page, error);
}
