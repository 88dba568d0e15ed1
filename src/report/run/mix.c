#include "report/run/mix.h"

#include "report/kit/html_table.h"

enum { TRACE_WIDTH = 20, COLUMNS = 7, COLUMNS_WITHOUT_ALONE = 5 };

static const char *const headings[COLUMNS] = {"IPC",       "L1D MPKI",  "L2 MPKI",  "L3 MPKI",
                                              "DRAM GB/s", "IPC alone", "slow-down"};

static size_t column_count(const takt_results *results) {
    return results->weighted_speedup > 0 ? COLUMNS : COLUMNS_WITHOUT_ALONE;
}

static double figure_of(const takt_thread_results *thread, size_t column) {
    const takt_results *own = thread->core;
    double instructions = (double)max_u64(thread->instructions, 1),
           alone = (double)max_u64(thread->alone_cycles, 1);
    const double figures[COLUMNS] = {own->ipc,
                                     1000 * (double)own->counts[TAKT_L1D].misses / instructions,
                                     1000 * (double)own->counts[TAKT_L2].misses / instructions,
                                     1000 * (double)own->counts[TAKT_L3].misses / instructions,
                                     own->cycles ? (double)own->dram_bytes / own->seconds / 1e9 : 0,
                                     instructions / alone,
                                     (double)thread->cycles / alone};
    return figures[column];
}

void mix_report_text(const terminal *out, const takt_results *results) {
    fprintf(out->file, "\n%s%-*s%s", out->bold, TRACE_WIDTH + 2, "Cores", out->plain);
    for (size_t column = 0; column < column_count(results); column++)
        fprintf(out->file, " %9s", headings[column]);
    for (size_t i = 0; i < results->thread_count; i++) {
        fputs("\n  ", out->file);
        terminal_text(out, results->threads[i]->program, TRACE_WIDTH);
        for (size_t column = 0; column < column_count(results); column++)
            fprintf(out->file, " %9.2f", figure_of(results->threads[i], column));
    }
    fputc('\n', out->file);
    if (results->weighted_speedup > 0)
        fprintf(out->file,
                "  Weighted speed-up %.2f of %zu   harmonic speed-up %.2f   fairness %.2f\n",
                results->weighted_speedup, results->thread_count, results->harmonic_speedup,
                results->fairness);
}

void mix_report_html(html *page, const takt_results *results) {
    table_column columns[1 + COLUMNS] = {{"trace", false, NULL}};
    for (size_t column = 0; column < COLUMNS; column++)
        columns[1 + column] = (table_column){headings[column], true, NULL};
    html_section(page, "Cores",
                 "They share the L3 and DRAM. The totals on this page are their sums.");
    html_table_begin(page, columns, 1 + column_count(results));
    for (size_t i = 0; i < results->thread_count; i++) {
        html_row(page);
        html_cell_code(page, results->threads[i]->program, NULL);
        for (size_t column = 0; column < column_count(results); column++) {
            double figure = figure_of(results->threads[i], column);
            html_cell_number(page, figure, "%.2f", figure);
        }
    }
    html_table_end(page);
    if (results->weighted_speedup > 0)
        html_paragraph(page,
                       "The weighted speed-up is %.2f of %zu, the harmonic speed-up %.2f, and the "
                       "fairness %.2f.",
                       results->weighted_speedup, results->thread_count, results->harmonic_speedup,
                       results->fairness);
}
