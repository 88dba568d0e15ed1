#include "methods/explore/scaling.h"

#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"
#include "report/sweep/sweep.h"

enum { BAR_WIDTH = 16 };

static const struct {
    const char *name, *heading, *meaning;
} losses[LOSS_KINDS] = {
    {"idle", "idle", "cores stand idle, in serial parts or while threads are blocked"},
    {"spinning", "spinning", "threads spin on locks or barriers"},
    {"coherence", "coherence", "lines move between cores; `takt run` lists them"},
    {"memory", "L3, DRAM", "the cores contend for the L3 and DRAM"},
    {"extra_work", "more work", "the threads do more work in all"}};

static phrase limit_words(const sweep *self, size_t workload_index) {
    const double good_enough = 0.9;
    scaling_point most = sweep_scaling_at(self, 0, workload_index);
    for (size_t row = 1; row < self->rows.count; row++) {
        scaling_point scaled = sweep_scaling_at(self, row, workload_index);
        if (scaled.cores > most.cores) most = scaled;
    }
    phrase words;
    if (most.efficiency >= good_enough)
        snprintf(words.text, sizeof words.text, "It scales well up to %g cores.", most.cores);
    else
        snprintf(words.text, sizeof words.text, "On %g cores, %.0f%% of their time is lost as %s.",
                 most.cores, 100 * most.losses[most.largest], losses[most.largest].meaning);
    return words;
}

void scaling_text(const terminal *out, const sweep *self) {
    for (size_t index = 0; index < self->lab->workload_count; index++) {
        double best = 0;
        for (size_t row = 0; row < self->rows.count; row++)
            best = fmax(best, sweep_scaling_at(self, row, index).speedup);
        fputs("\n  ", out->file);
        terminal_text(out, self->lab->workloads[index].name, 0);
        fprintf(out->file, "\n%s  cores    elapsed", out->dim);
        for (scaling_loss each = 0; each < LOSS_KINDS; each++)
            fprintf(out->file, " %9s", losses[each].heading);
        fprintf(out->file, "  speed-up%s\n", out->plain);
        for (size_t row = 0; row < self->rows.count; row++) {
            scaling_point scaled = sweep_scaling_at(self, row, index);
            number_text elapsed = format_duration(self->rows.items[row].runs[index].response);
            fprintf(out->file, "  %5g %*s%s", scaled.cores,
                    10 - (int)terminal_columns(elapsed.text), "", elapsed.text);
            for (scaling_loss each = 0; each < LOSS_KINDS; each++)
                fprintf(out->file, " %8.0f%%", 100 * scaled.losses[each]);
            fprintf(out->file, " %9.2f  ", scaled.speedup);
            terminal_bar(out, scaled.speedup / best, BAR_WIDTH);
            fputc('\n', out->file);
        }
        fprintf(out->file, "  %s\n", limit_words(self, index).text);
    }
}

json_t *scaling_json(const sweep *self, size_t row) {
    json_t *all = json_array();
    for (size_t index = 0; index < self->lab->workload_count; index++) {
        scaling_point scaled = sweep_scaling_at(self, row, index);
        json_t *shares = json_object();
        for (scaling_loss each = 0; each < LOSS_KINDS; each++)
            shares = json_extend(
                shares, json_pack("{so}", losses[each].name, json_number(scaled.losses[each])));
        all = json_push(all,
                        json_pack("{so so so}", "speedup", json_number(scaled.speedup),
                                  "efficiency", json_number(scaled.efficiency), "losses", shares));
    }
    return all;
}

static void draw_curve(html *page, const sweep *self, size_t workload_index) {
    double cores[MAX_CORES], speedups[MAX_CORES], ideals[MAX_CORES];
    size_t count = min_u64(self->rows.count, MAX_CORES);
    for (size_t row = 0; row < count; row++) {
        scaling_point scaled = sweep_scaling_at(self, row, workload_index);
        cores[row] = scaled.cores;
        speedups[row] = scaled.speedup;
        ideals[row] = scaled.speedup / scaled.efficiency;
    }
    const plot_series lines[] = {
        {"simulated", PLOT_MARKED_LINE, COLOR_BLUE, count, cores, .y = speedups},
        {"ideal", PLOT_LINE, COLOR_GREY, count, cores, .y = ideals}};
    html_plot(page, &(plot){.x = {.label = "cores"},
                            .y = {.label = "speed-up"},
                            .series = lines,
                            .series_count = COUNT_OF(lines)});
}

void scaling_html(html *page, const sweep *self) {
    enum { FIRST_LOSS = 2 };
    table_column columns[FIRST_LOSS + LOSS_KINDS] = {{"cores", true, NULL},
                                                     {"speed-up", true, NULL}};
    for (scaling_loss each = 0; each < LOSS_KINDS; each++)
        columns[FIRST_LOSS + each] =
            (table_column){losses[each].heading, true, losses[each].meaning};
    for (size_t index = 0; index < self->lab->workload_count; index++) {
        html_section(page, self->lab->workloads[index].name, limit_words(self, index).text);
        draw_curve(page, self, index);
        html_table_begin(page, columns, COUNT_OF(columns));
        for (size_t row = 0; row < self->rows.count; row++) {
            scaling_point scaled = sweep_scaling_at(self, row, index);
            html_row(page);
            html_cell_count(page, scaled.cores);
            html_cell_number(page, scaled.speedup, "%.2f", scaled.speedup);
            for (scaling_loss each = 0; each < LOSS_KINDS; each++)
                html_cell_number(page, scaled.losses[each], "%.0f%%", 100 * scaled.losses[each]);
        }
        html_table_end(page);
    }
}
