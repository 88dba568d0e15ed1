#include <string.h>

#include "base/text.h"
#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"
#include "report/kit/names.h"
#include "report/sweep/sweep.h"

enum {
    MOST_LINES = 8,
    MOST_PLOTS = 12,
    MOST_ROWS = 5000,
    MOST_BARS = 16,
    MOST_GROUPS = 8,
    LONGEST_NAME = 16
};

static const double least_gain = 0.0005;

/* Numbers are plotted to scale, on a log axis if they double. Other values are evenly spaced. */
static plot_axis lay_axis(const sweep_axis *axis, double *x) {
    size_t count = axis->values.count;
    bool is_size = axis->key && axis->key->type == KEY_SIZE;
    for (size_t i = 0; i < count; i++) {
        uint64_t bytes = 0;
        takt_error ignored;
        bool is_number = is_size ? parse_size(axis->values.items[i], &bytes, &ignored)
                                 : parse_real(axis->values.items[i], &x[i], &ignored);
        if (is_size) x[i] = (double)bytes;
        if (is_number && count > 1 && (i == 0 || x[i] > x[i - 1])) continue;
        for (size_t j = 0; j < count; j++) x[j] = (double)j;
        return (plot_axis){.label = axis->name, .names = axis->values.items, .name_count = count};
    }
    bool doubles = x[0] > 0;
    for (size_t i = 1; i < count; i++) doubles &= x[i] >= 1.4 * x[i - 1];
    return (plot_axis){.label = axis->name,
                       .kind = !doubles  ? AXIS_LINEAR
                               : is_size ? AXIS_BYTES
                                         : AXIS_LOG2};
}

/* The first axis runs across, with a line for each combination of the others. With no other axis,
 * the lines are the workloads. */
static void draw_grid(html *page, const sweep *self, const measure *what, size_t column,
                      size_t first_line, arena *memory) {
    size_t across = self->axes[0].values.count, others = self->rows.count / across;
    size_t all = others > 1 ? others : sweep_column_count(self);
    size_t count = min_u64(all - first_line, MOST_LINES);
    double *x = arena_array(memory, double, across *(count + 1));
    if (!x) return;
    plot_series lines[MOST_LINES];
    for (size_t i = 0; i < count; i++) {
        size_t line = first_line + i;
        double *y = x + (i + 1) * across;
        phrase name = {""};
        for (size_t j = 1; others > 1 && j < self->axis_count; j++)
            append(name.text, sizeof name.text, "%s%s=%s", j > 1 ? " " : "", self->axes[j].name,
                   self->rows.items[line].labels[j]);
        for (size_t j = 0; j < across; j++)
            y[j] = others > 1 ? measure_value(self, what, j * others + line, column)
                              : measure_value(self, what, j, line);
        lines[i] = (plot_series){.name = others > 1 ? arena_string(memory, name.text)
                                         : all > 1  ? sweep_column_name(self, what, line)
                                                    : NULL,
                                 .style = PLOT_MARKED_LINE,
                                 .count = across,
                                 .x = x,
                                 .y = y};
    }
    bool has_title = others > 1 && self->lab->workload_count > 1;
    html_plot(page, &(plot){.title = has_title ? sweep_column_name(self, what, column) : NULL,
                            .x = lay_axis(&self->axes[0], x),
                            .y = {.label = what->name},
                            .series = lines,
                            .series_count = count});
}

static const char *shortened(const char *name, arena *memory) {
    bool is_mix = strchr(name, ',');
    const char *cut =
        arena_string(memory, shorten_name(is_mix ? name : basename(name), LONGEST_NAME).text);
    return cut ? cut : name;
}

/* A group of bars for each workload, with a bar for each of some rows. */
static void draw_bars(html *page, const sweep *self, const measure *what, size_t first_row,
                      size_t first_column, arena *memory) {
    size_t rows = min_u64(self->rows.count - first_row, MOST_LINES);
    size_t columns = min_u64(sweep_column_count(self) - first_column, MOST_GROUPS);
    double x[MOST_GROUPS], y[MOST_LINES][MOST_GROUPS];
    const char *names[MOST_GROUPS];
    plot_series bars[MOST_LINES];
    for (size_t i = 0; i < columns; i++) {
        const char *name = sweep_column_name(self, what, first_column + i);
        x[i] = (double)i;
        names[i] = strlen(name) <= LONGEST_NAME ? name : shortened(name, memory);
        for (size_t row = 0; row < rows; row++)
            y[row][i] = measure_value(self, what, first_row + row, first_column + i);
    }
    for (size_t row = 0; row < rows; row++)
        bars[row] =
            (plot_series){self->axis_count == 1 ? sweep_label(self, first_row + row, 0)
                                                : sweep_row_name(self, first_row + row, memory),
                          PLOT_BARS, .count = columns, .x = x, .y = y[row]};
    html_plot(page, &(plot){.x = {.names = names, .name_count = columns},
                            .y = {.label = what->name},
                            .series = bars,
                            .series_count = rows,
                            .bars_start = measure_is_ratio(what) ? 1 : 0});
}

static void write_plots(html *page, const sweep *self, const measure *what) {
    size_t others = self->rows.count / self->axes[0].values.count,
           columns = sweep_column_count(self);
    size_t plots = 0;
    arena memory = {0};
    double *x = arena_array(&memory, double, self->axes[0].values.count);
    bool has_bars = x && lay_axis(&self->axes[0], x).names;
    html_grid_begin(page);
    for (size_t row = 0; has_bars && row < self->rows.count; row += MOST_LINES)
        for (size_t column = 0; column < columns; column += MOST_GROUPS)
            if (plots++ < MOST_PLOTS) draw_bars(page, self, what, row, column, &memory);
    /* The mean, which is the last column, comes first. */
    for (size_t i = 0; !has_bars && i < (others > 1 ? columns : 1); i++)
        for (size_t line = 0; line < (others > 1 ? others : columns); line += MOST_LINES)
            if (plots++ < MOST_PLOTS)
                draw_grid(page, self, what, (i + columns - 1) % columns, line, &memory);
    html_grid_end(page);
    if (plots > MOST_PLOTS)
        html_note(page, "These are the first %d of %zu plots.", MOST_PLOTS, plots);
    page->failed |= memory.failed;
    arena_free(&memory);
}

static void write_table(html *page, const sweep *self, const measure *what) {
    table_column columns[MAX_AXES + MAX_WORKLOADS + 1];
    size_t count = 0;
    for (; count < self->axis_count; count++)
        columns[count] = (table_column){self->axes[count].name, false, NULL};
    for (size_t i = 0; i < sweep_column_count(self); i++)
        columns[count++] = (table_column){sweep_column_name(self, what, i), true, NULL};
    html_table_begin(page, columns, count);
    for (size_t row = 0; row < self->rows.count && row < MOST_ROWS; row++) {
        html_row(page);
        for (size_t i = 0; i < self->axis_count; i++)
            html_cell_code(page, sweep_label(self, row, i), NULL);
        for (size_t i = 0; i < sweep_column_count(self); i++)
            html_cell_number(page, measure_value(self, what, row, i), "%s",
                             sweep_cell_text(self, what, row, i).text);
    }
    html_table_end(page);
    if (self->rows.count > MOST_ROWS)
        html_note(page, "These are %d of %zu rows; -o has them all.", MOST_ROWS, self->rows.count);
}

static void write_measures(html *page, const sweep *self) {
    measure_list measures = measures_of(self);
    bool is_plain = measures.count == 1 && !self->baseline_count;
    for (const measure *what = measures.items; what < measures.items + measures.count; what++) {
        if (sweep_is_scaling(self)) {
            scaling_html(page, self);
        } else {
            html_section(page, is_plain ? "Plot" : what->name,
                         what->kind == MEASURE_RESPONSE ? NULL : measure_title(self, what).text);
            write_plots(page, self, what);
        }
        if (is_plain) html_section(page, "Table", NULL);
        write_table(page, self, what);
    }
}

static void draw_gains(html *page, const sweep *self) {
    const char *names[MOST_BARS];
    double gains[2][MOST_BARS] = {{0}};
    size_t count = 0;
    for (; count < MOST_BARS && count < self->resources.count; count++) {
        const resource *each = &self->resources.items[count];
        if (each->best_gain < least_gain) break;
        names[count] = each->name;
        gains[each->best_scale < 1][count] = round(1000 * each->best_gain) / 10;
    }
    const bar_series series[] = {{"made larger", COLOR_BLUE, gains[0]},
                                 {"halved", COLOR_TEAL, gains[1]}};
    if (count)
        html_bars(
            page,
            &(bar_chart){NULL, {.label = "gain, in percent"}, names, count, series, 2, NULL, NULL});
}

static void write_criticality(html *page, const sweep *self) {
    static const table_column columns[] = {
        {"resource", false, NULL},
        {"now", false, NULL},
        {"half", true, NULL},
        {"twice", true, NULL},
        {"four times", true, NULL},
        {"criticality", true, "the response's whole range, as a share of its present value"}};
    html_section(page, "What would help", criticality_words(self).text);
    draw_gains(page, self);
    html_section(page, "Resources", "The gain when one is scaled and the rest stay.");
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t index = 0; index < self->resources.count; index++) {
        const resource *each = &self->resources.items[index];
        html_row(page);
        html_cell_code(page, each->name, NULL);
        html_cell_code(page, each->value, NULL);
        for (size_t i = 0; i < SCALE_COUNT; i++) {
            double gain = fabs(each->gains[i]) < least_gain ? 0 : each->gains[i];
            html_cell_change(page, -gain, "%+.1f%%", 100 * gain);
        }
        html_cell_number(page, each->criticality, "%.1f%%", 100 * each->criticality);
    }
    html_table_end(page);
}

bool sweep_html(const sweep *self, const char *path, takt_error *error) {
    html page;
    if (!html_open(&page, path, "sweep", sweep_subject(self).text, lab_count_words(self->lab).text,
                   error))
        return false;
    if (self->lab->counts.failed)
        html_warning(&page, "Some runs failed, and are shown as dashes; -o and --json say why.");
    lab_caveats_html(&page, self->lab);
    (self->resources.count ? write_criticality : write_measures)(&page, self);
    front_html(&page, &self->designs);
    return html_close(&page, error);
}
