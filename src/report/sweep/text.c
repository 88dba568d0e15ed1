#include <string.h>

#include "base/text.h"
#include "report/run/run.h"
#include "report/sweep/sweep.h"

enum { LEAST_WIDTH = 9, MOST_WIDTH = 28, NAME_WIDTH = 26, BAR_WIDTH = 16 };

static const double least_change = 0.0005;

size_t sweep_column_count(const sweep *self) {
    return self->lab->workload_count + (self->lab->workload_count > 1);
}

const char *sweep_column_name(const sweep *self, const measure *what, size_t column) {
    const lab *the_lab = self->lab;
    return the_lab->workload_count == 1       ? what->name
           : column < the_lab->workload_count ? the_lab->workloads[column].name
           : measure_is_ratio(what)           ? "geomean"
                                              : "mean";
}

number_text sweep_cell_text(const sweep *self, const measure *what, size_t row, size_t column) {
    double value = measure_value(self, what, row, column);
    const sweep_row *found = &self->rows.items[row];
    number_text out = {"-"};
    if (isnan(value) &&
        !isnan(column < self->lab->workload_count ? found->runs[column].response : found->mean))
        return out;
    if (isnan(value) || what->kind == MEASURE_RESPONSE) return format_response(value);
    snprintf(out.text, sizeof out.text, measure_is_ratio(what) ? "%.3f" : "%.1f%%",
             measure_is_ratio(what) ? value : 100 * value);
    return out;
}

phrase measure_title(const sweep *self, const measure *what) {
    static const char *const meanings[] = {
        [MEASURE_SPEEDUP] = "Speed-up over",
        [MEASURE_ACCURACY] = "accuracy: the prefetches that were used",
        [MEASURE_COVERAGE] = "coverage: the baseline's misses that are gone",
        [MEASURE_LATENESS] = "lateness: the used prefetches that came late",
        [MEASURE_TRAFFIC] = "Traffic to DRAM, over the baseline's"};
    phrase title = {""};
    if (what->level < CACHE_LEVELS)
        append(title.text, sizeof title.text, "%s ", structure_label((takt_structure)what->level));
    append(title.text, sizeof title.text, "%s",
           what->kind == MEASURE_RESPONSE ? what->name : meanings[what->kind]);
    for (size_t i = 0; what->kind == MEASURE_SPEEDUP && i < self->baseline_count; i++)
        append(title.text, sizeof title.text, " %s=%s", self->baseline[i].name,
               basename(self->baseline[i].values.items[0]));
    return title;
}

number_text format_response(double value) {
    number_text out = {"failed"};
    double size = fabs(value);
    if (isfinite(value))
        snprintf(out.text, sizeof out.text,
                 size >= 1e15 || (size > 0 && size < 0.01) ? "%.4g"
                 : size >= 1e4                             ? "%.0f"
                                                           : "%.4f",
                 value);
    return out;
}

phrase criticality_words(const sweep *self) {
    const resource *best = self->resources.items;
    phrase words = {"No one resource would gain anything."};
    if (self->resources.count && best->best_gain >= least_change)
        snprintf(words.text, sizeof words.text,
                 "The most is to be had from %s: %g times its %s gains %.1f%%.", best->name,
                 best->best_scale, best->value, 100 * best->best_gain);
    return words;
}

static unsigned axis_width(const sweep *self, size_t axis) {
    size_t width = strlen(self->axes[axis].name);
    for (size_t row = 0; row < self->rows.count; row++)
        width = max_u64(width, strlen(sweep_label(self, row, axis)));
    return min_u64(width, MOST_WIDTH);
}

static int column_width(const sweep *self, const measure *what, size_t column) {
    size_t width = max_u64(strlen(sweep_column_name(self, what, column)), LEAST_WIDTH);
    for (size_t row = 0; row < self->rows.count; row++)
        width = max_u64(width, strlen(sweep_cell_text(self, what, row, column).text));
    return (int)min_u64(width, MOST_WIDTH);
}

static void write_table(const terminal *out, const sweep *self, const measure *what) {
    size_t columns = sweep_column_count(self), mean = self->lab->workload_count;
    unsigned axis_widths[MAX_AXES];
    int widths[MAX_WORKLOADS + 1];
    double largest = 0;
    for (size_t row = 0; row < self->rows.count; row++)
        largest = fmax(largest, measure_value(self, what, row, mean));
    fputs(out->dim, out->file);
    for (size_t i = 0; i < self->axis_count; i++) {
        fputs("  ", out->file);
        terminal_text(out, self->axes[i].name, axis_widths[i] = axis_width(self, i));
    }
    for (size_t i = 0; i < columns; i++) {
        const char *name = sweep_column_name(self, what, i);
        widths[i] = column_width(self, what, i);
        int length = (int)min_u64(strlen(name), widths[i]);
        fprintf(out->file, "  %*s", widths[i] - length, "");
        terminal_text(out, name, length);
    }
    fprintf(out->file, "%s\n", out->plain);
    for (size_t row = 0; row < self->rows.count; row++) {
        for (size_t i = 0; i < self->axis_count; i++) {
            fputs("  ", out->file);
            terminal_text(out, sweep_label(self, row, i), axis_widths[i]);
        }
        for (size_t i = 0; i < columns; i++)
            fprintf(out->file, "  %*s", widths[i], sweep_cell_text(self, what, row, i).text);
        if (!self->baseline_count) {
            fputs("  ", out->file);
            terminal_bar(out, measure_value(self, what, row, mean) / largest, BAR_WIDTH);
        }
        fputc('\n', out->file);
    }
}

static void write_grid(const terminal *out, const sweep *self) {
    measure_list measures = measures_of(self);
    for (const measure *what = measures.items; what < measures.items + measures.count; what++) {
        fputc('\n', out->file);
        if (measures.count > 1 || self->baseline_count) {
            fputs(out->bold, out->file);
            terminal_text(out, measure_title(self, what).text, 0);
            fprintf(out->file, "%s\n", out->plain);
        }
        write_table(out, self, what);
    }
}

static void write_resource(const terminal *out, const resource *each, double best_gain) {
    fprintf(out->file, "  %-*s %8s", NAME_WIDTH, each->name, each->value);
    for (size_t i = 0; i < SCALE_COUNT; i++) {
        if (isfinite(each->gains[i]))
            fprintf(out->file, " %+7.1f%%",
                    fabs(each->gains[i]) < least_change ? 0 : 100 * each->gains[i]);
        else
            fprintf(out->file, " %8s", "-");
    }
    fprintf(out->file, " %11.1f%%  ", 100 * each->criticality);
    terminal_bar(out, each->best_gain / best_gain, BAR_WIDTH);
    fputc('\n', out->file);
}

static void write_criticality(const terminal *out, const sweep *self) {
    fprintf(out->file, "\n  As the machine is, %s is %s. %s\n", lab_response_name(self->lab),
            format_response(self->rows.items[0].mean).text, criticality_words(self).text);
    terminal_heading(out, "Gain when a resource is scaled");
    fprintf(out->file, "%s  %-*s %8s", out->dim, NAME_WIDTH, "", "now");
    for (size_t i = 0; i < SCALE_COUNT; i++) fprintf(out->file, " %7gx", resource_scales[i]);
    fprintf(out->file, " %12s%s\n", "criticality", out->plain);
    size_t idle = 0;
    for (size_t i = 0; i < self->resources.count; i++) {
        const resource *each = &self->resources.items[i];
        if (each->criticality >= least_change)
            write_resource(out, each, self->resources.items[0].best_gain);
        else
            idle++;
    }
    if (idle)
        fprintf(out->file, "%s  and %zu that make no difference%s\n", out->dim, idle, out->plain);
}

phrase sweep_subject(const sweep *self) {
    phrase whole = lab_subject(self->lab), subject = {"speed-up"};
    if (!self->baseline_count) return whole;
    const char *response = lab_response_name(self->lab);
    bool starts_with_response = strncmp(whole.text, response, strlen(response)) == 0;
    append(subject.text, sizeof subject.text, "%s", whole.text + strlen(response));
    return starts_with_response ? subject : whole;
}

void sweep_text(const terminal *out, const sweep *self) {
    fputs(out->bold, out->file);
    terminal_text(out, sweep_subject(self).text, 0);
    size_t runs = self->baseline_count ? self->lab->counts.asked
                                       : self->rows.count * self->lab->workload_count;
    fprintf(out->file, "%s\n  %zu runs (%s)\n", out->plain, runs, lab_count_words(self->lab).text);
    (self->resources.count    ? write_criticality
     : sweep_is_scaling(self) ? scaling_text
                              : write_grid)(out, self);
    front_text(out, &self->designs);
}

void sweep_warnings(const terminal *out, const sweep *self) {
    size_t failed = 0;
    for (const sweep_row *row = self->rows.items; row < self->rows.items + self->rows.count; row++)
        for (size_t i = 0; i < self->lab->workload_count; i++) {
            const lab_run *run =
                row->base_runs && !row->runs[i].failure ? &row->base_runs[i] : &row->runs[i];
            if (!run->failure) continue;
            arena memory = {0};
            const char *settings = settings_text(run->settings, &memory);
            failure_text(out, &failed, &self->lab->workloads[i], settings ? settings : "",
                         run->failure);
            arena_free(&memory);
        }
    failures_end(out, failed);
}
