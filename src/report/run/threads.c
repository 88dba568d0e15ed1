#include "report/run/threads.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "report/kit/html_table.h"
#include "report/run/page_code.h"
#include "report/run/run.h"

enum { THREADS_IN_TEXT = 10, THREADS_IN_HTML = 1000, LINES_IN_TEXT = 5, TIMELINE_COLUMNS = 32 };

static const double least_share = 0.005; /* of the cycles, for a line to be in the summary */

bool has_own_elapsed_time(const takt_results *results) {
    return results->are_threads_together &&
           (results->thread_count > 1 || results->elapsed_seconds > 1.001 * results->seconds);
}

static double share_of(const takt_thread_results *thread, takt_activity activity) {
    uint64_t all = 0;
    for (takt_activity each = 0; each < TAKT_ACTIVITY_COUNT; each++)
        all += thread->activities[each];
    return (double)thread->activities[activity] / (double)max_u64(all, 1);
}

/* What the thread mostly did in some steps; TAKT_ACTIVITY_COUNT if it was hardly alive. */
static takt_activity main_activity(const takt_thread_results *thread, size_t from, size_t end) {
    takt_activity best = TAKT_ACTIVITY_COUNT;
    float most = 0.1f * (float)(end - from);
    for (takt_activity each = 0; each < TAKT_ACTIVITY_COUNT; each++) {
        float sum = 0;
        for (size_t step = from; step < end; step++) sum += thread->timeline[step].shares[each];
        if (sum > most) best = each, most = sum;
    }
    return best;
}

typedef struct {
    char text[256];
} phrase;

static phrase name_line(const takt_contended_line *line) {
    phrase out;
    if (line->variables)
        snprintf(out.text, sizeof out.text, "%s", line->variables);
    else
        snprintf(out.text, sizeof out.text, "0x%" PRIx64, line->address);
    return out;
}

static phrase name_places(const takt_contended_line *line, size_t most) {
    phrase out = {""};
    for (size_t i = 0; i < line->place_count && i < most; i++) {
        const takt_source_place *place = &line->places[i];
        append(out.text, sizeof out.text, "%s%s", i ? ", " : "", place->function);
        if (place->file)
            append(out.text, sizeof out.text, " (%s:%u)", basename(place->file), place->line);
    }
    return out;
}

/* ---- Text ---- */

/* The cycles that a thread needs to be among those shown. */
static uint64_t least_shown_cycles(const takt_results *results) {
    uint64_t least = UINT64_MAX;
    for (unsigned rank = 0; rank < THREADS_IN_TEXT; rank++) {
        uint64_t next = 0;
        for (size_t i = 0; i < results->thread_count; i++)
            if (results->threads[i]->cycles < least)
                next = max_u64(next, results->threads[i]->cycles);
        least = next;
    }
    return least;
}

static const char *symbol_of(const terminal *out, takt_activity activity) {
    static const char *const drawn[] = {"█", "░", "·", "×", " "}, *const plain[] = {"#", "~", ".",
                                                                                    "x", " "};
    return (out->has_unicode ? drawn : plain)[activity];
}

static void print_activities(const terminal *out, const takt_results *results,
                             const takt_thread_results *thread) {
    for (takt_activity each = 0; each < TAKT_ACTIVITY_COUNT; each++)
        fprintf(out->file, " %4.0f%%", 100 * share_of(thread, each));
    fputs("  ", out->file);
    size_t steps = results->timeline_steps;
    for (size_t i = 0; thread->timeline && steps >= TIMELINE_COLUMNS && i < TIMELINE_COLUMNS; i++)
        fputs(symbol_of(out, main_activity(thread, i * steps / TIMELINE_COLUMNS,
                                           (i + 1) * steps / TIMELINE_COLUMNS)),
              out->file);
}

static void print_heading(const terminal *out, const takt_results *results) {
    if (!results->are_threads_together) {
        fprintf(
            out->file,
            "\n%s%zu threads%s%s, each on a core with caches of its own; totals are their sums\n",
            out->bold, results->thread_count, estimate_mark(results), out->plain);
        return;
    }
    char heading[64];
    snprintf(heading, sizeof heading, "%zu thread%s", results->thread_count,
             plural(results->thread_count));
    fprintf(out->file, "\n%s%-14s%s  instr.   IPC   run  spin block  wait ", out->bold, heading,
            out->plain);
    static const char *const names[] = {"run", "spin", "block", "wait"};
    for (takt_activity each = 0; each < TAKT_ACTIVITY_COUNT; each++)
        fprintf(out->file, " %s %s", symbol_of(out, each), names[each]);
    fputc('\n', out->file);
}

static void print_threads(const terminal *out, const takt_results *results) {
    print_heading(out, results);
    uint64_t least = least_shown_cycles(results);
    size_t shown = 0;
    for (size_t i = 0; i < results->thread_count && shown < THREADS_IN_TEXT; i++) {
        const takt_thread_results *thread = results->threads[i];
        if (thread->cycles < least) continue;
        double ipc = (double)thread->instructions / (double)thread->cycles;
        fputs("  ", out->file);
        terminal_text(out, thread->program, results->are_threads_together ? 12 : 16);
        if (results->are_threads_together) {
            fprintf(out->file, " %7s %5.2f", format_rounded((double)thread->instructions).text,
                    ipc);
            print_activities(out, results, thread);
        } else {
            fprintf(out->file, " %14s instructions %14s cycles  IPC %.2f",
                    format_grouped(thread->instructions).text, format_grouped(thread->cycles).text,
                    ipc);
        }
        fputc('\n', out->file);
        shown++;
    }
    if (shown < results->thread_count)
        fprintf(out->file, "  and %zu shorter ones, which --json lists\n",
                results->thread_count - shown);
}

static void print_lines(const terminal *out, const takt_results *results) {
    for (size_t i = 0; i < results->contended_line_count && i < LINES_IN_TEXT; i++) {
        const takt_contended_line *line = results->contended_lines[i];
        if ((double)line->cycles < least_share * (double)results->cycles) return;
        if (i == 0)
            fprintf(out->file, "\n%s%-22s%s transfers  cycles  sharing        used by\n", out->bold,
                    "Contended lines", out->plain);
        fputs("  ", out->file);
        terminal_text(out, name_line(line).text, 20);
        fprintf(out->file, " %9s %7s  %-13s  ", format_rounded((double)line->transfers).text,
                format_rounded((double)line->cycles).text,
                is_falsely_shared(line) ? "false sharing" : "true sharing");
        terminal_text(out, name_places(line, 2).text, 0);
        fputc('\n', out->file);
    }
}

void threads_report_text(const terminal *out, const takt_results *results) {
    if (results->thread_count > 1 || has_own_elapsed_time(results)) print_threads(out, results);
    print_lines(out, results);
}

/* ---- HTML ---- */

static const html_color activity_colors[] = {COLOR_GREEN, COLOR_ORANGE, COLOR_GREY, COLOR_RED};

/* Each step is a column, which its activities fill from the bottom. */
static void write_timeline(html *page, const takt_results *results,
                           const takt_thread_results *thread) {
    html_markup(page,
                "<td><svg class=\"timeline\" viewBox=\"0 0 %zu 100\" preserveAspectRatio=\"none\">",
                results->timeline_steps);
    for (takt_activity each = 0; thread->timeline && each < TAKT_ACTIVITY_COUNT; each++) {
        html_markup(page, "<path class=\"%s\" d=\"", html_color_class(activity_colors[each], 0));
        for (size_t step = 0; step < results->timeline_steps; step++) {
            const float *shares = thread->timeline[step].shares;
            double top = 100;
            for (takt_activity below = 0; below <= each; below++) top -= 100 * shares[below];
            if (shares[each] >= 0.01f)
                html_markup(page, "M%zu %.0fh1v%.0fh-1z", step, top, 100.0 * shares[each]);
        }
        html_markup(page, "\"/>");
    }
    html_markup(page, "</svg></td>");
}

static void write_threads(html *page, const takt_results *results) {
    enum { COLUMNS_APART = 5 };
    static const table_column columns[] = {
        {"thread", true, "in order of appearance"},
        {"program", false, NULL},
        {"instructions", true, NULL},
        {"cycles", true, "running or spinning"},
        {"IPC", true, NULL},
        {"running", true, NULL},
        {"spinning", true, NULL},
        {"blocked", true, "on a lock, a pipe, a child or a sleep"},
        {"waiting", true, "for a core"},
        {"over the elapsed time", false, NULL}};
    bool are_together = results->are_threads_together;
    results_section(page, results, "Threads",
                    are_together
                        ? "They share the machine's cores. The totals on this page are their sums."
                        : "Each has a core and caches of its own; totals are their sums.");
    html_markup(page, "<div class=\"legend\">");
    for (takt_activity each = 0; are_together && each < TAKT_ACTIVITY_COUNT; each++)
        html_key(page, activity_colors[each], 0, takt_activity_name(each));
    html_markup(page, "</div>");
    html_table_begin(page, columns, are_together ? COUNT_OF(columns) : COLUMNS_APART);
    for (size_t i = 0; i < results->thread_count && i < THREADS_IN_HTML; i++) {
        const takt_thread_results *thread = results->threads[i];
        double ipc = (double)thread->instructions / (double)thread->cycles;
        html_row(page);
        html_cell_count(page, (double)i);
        html_cell_code(page, thread->program, NULL);
        html_cell_count(page, (double)thread->instructions);
        html_cell_count(page, (double)thread->cycles);
        html_cell_number(page, ipc, "%.2f", ipc);
        for (takt_activity each = 0; are_together && each < TAKT_ACTIVITY_COUNT; each++)
            html_cell_number(page, share_of(thread, each), "%.0f%%", 100 * share_of(thread, each));
        if (are_together) write_timeline(page, results, thread);
    }
    html_table_end(page);
    if (results->thread_count > THREADS_IN_HTML)
        html_note(page, "These are the first %d; --json lists them all.", THREADS_IN_HTML);
}

static void write_lines(html *page, const takt_results *results) {
    static const table_column columns[] = {
        {"variables", false, "or the address, if it has no symbol"},
        {"transfers", true, NULL},
        {"cycles", true, "that accesses waited for it"},
        {"sharing", false, NULL},
        {"used by", false, NULL}};
    html_section(
        page, "Contended lines",
        "These cache lines kept moving between cores. If the sharing is false, the threads "
        "use different bytes, and padding ends it.");
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t i = 0; i < results->contended_line_count; i++) {
        const takt_contended_line *line = results->contended_lines[i];
        html_row(page);
        html_cell_code(page, name_line(line).text, NULL);
        html_cell_count(page, (double)line->transfers);
        html_cell_count(page, (double)line->cycles);
        html_cell(page, "%s", is_falsely_shared(line) ? "false" : "true");
        html_cell_code(page, name_places(line, TAKT_MAX_LINE_PLACES).text, NULL);
    }
    html_table_end(page);
}

void threads_report_html(html *page, const takt_results *results) {
    if (results->thread_count > 1 || has_own_elapsed_time(results)) write_threads(page, results);
    if (results->contended_line_count > 0) write_lines(page, results);
}
