#include <string.h>

#include "report/sweep/sweep.h"

enum { LEAST_WIDTH = 9, MOST_WIDTH = 28, NAME_WIDTH = 26, BAR_WIDTH = 16 };

static const double least_change = 0.0005;

size_t sweep_column_count(const sweep *self) {
    return self->lab->workload_count + (self->lab->workload_count > 1);
}

const char *sweep_column_name(const sweep *self, size_t column) {
    const lab *the_lab = self->lab;
    return the_lab->workload_count == 1       ? lab_response_name(the_lab)
           : column < the_lab->workload_count ? the_lab->workloads[column].name
                                              : "mean";
}

double sweep_cell(const sweep *self, size_t row, size_t column) {
    const sweep_row *found = &self->rows.items[row];
    return column < self->lab->workload_count ? found->runs[column].response : found->mean;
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

static unsigned axis_width(const sweep_axis *axis) {
    size_t width = strlen(axis->name);
    for (size_t i = 0; i < axis->values.count; i++)
        width = max_u64(width, strlen(axis->values.items[i]));
    return min_u64(width, MOST_WIDTH);
}

static int column_width(const sweep *self, size_t column) {
    size_t width = max_u64(strlen(sweep_column_name(self, column)), LEAST_WIDTH);
    for (size_t row = 0; row < self->rows.count; row++)
        width = max_u64(width, strlen(format_response(sweep_cell(self, row, column)).text));
    return (int)min_u64(width, MOST_WIDTH);
}

static void write_grid(const terminal *out, const sweep *self) {
    size_t columns = sweep_column_count(self);
    unsigned axis_widths[MAX_AXES];
    int widths[MAX_WORKLOADS + 1];
    double largest = 0;
    for (size_t row = 0; row < self->rows.count; row++)
        largest = fmax(largest, self->rows.items[row].mean);
    fprintf(out->file, "\n%s", out->dim);
    for (size_t i = 0; i < self->axis_count; i++) {
        fputs("  ", out->file);
        terminal_text(out, self->axes[i].name, axis_widths[i] = axis_width(&self->axes[i]));
    }
    for (size_t i = 0; i < columns; i++) {
        const char *name = sweep_column_name(self, i);
        widths[i] = column_width(self, i);
        int length = (int)min_u64(strlen(name), widths[i]);
        fprintf(out->file, "  %*s", widths[i] - length, "");
        terminal_text(out, name, length);
    }
    fprintf(out->file, "%s\n", out->plain);
    for (size_t row = 0; row < self->rows.count; row++) {
        for (size_t i = 0; i < self->axis_count; i++) {
            fputs("  ", out->file);
            terminal_text(out, self->rows.items[row].labels[i], axis_widths[i]);
        }
        for (size_t i = 0; i < columns; i++)
            fprintf(out->file, "  %*s", widths[i], format_response(sweep_cell(self, row, i)).text);
        fputs("  ", out->file);
        terminal_bar(out, self->rows.items[row].mean / largest, BAR_WIDTH);
        fputc('\n', out->file);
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

void sweep_text(const terminal *out, const sweep *self) {
    fputs(out->bold, out->file);
    terminal_text(out, lab_subject(self->lab).text, 0);
    fprintf(out->file, "%s\n  %zu runs (%s)\n", out->plain,
            self->rows.count * self->lab->workload_count, lab_count_words(self->lab).text);
    (self->resources.count    ? write_criticality
     : sweep_is_scaling(self) ? scaling_text
                              : write_grid)(out, self);
}

void sweep_warnings(const terminal *out, const sweep *self) {
    size_t failed = 0;
    for (const sweep_row *row = self->rows.items; row < self->rows.items + self->rows.count; row++)
        for (size_t i = 0; i < self->lab->workload_count; i++) {
            if (!row->runs[i].failure) continue;
            arena memory = {0};
            const char *settings = settings_text(row->settings, &memory);
            failure_text(out, &failed, &self->lab->workloads[i], settings ? settings : "",
                         row->runs[i].failure);
            arena_free(&memory);
        }
    failures_end(out, failed);
}
