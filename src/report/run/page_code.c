#include "report/run/page_code.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/number.h"
#include "engine/sim/calls/tree.h"
#include "engine/stream/symbols/lines.h"
#include "report/kit/html_table.h"
#include "report/kit/names.h"
#include "report/run/page_source.h"
#include "report/run/pipeline.h"
#include "report/run/run.h"

/* These keep the page of a large program to a few megabytes. */
enum { MOST_FUNCTIONS = 1000, MOST_LISTINGS = 30, MOST_LOOPS = 10, MOST_ROWS = 400 };
enum { CONTEXT_ROWS = 3, OPEN_LOOPS = 2, SUMMARY_WIDTH = 70 };

/* Shares of the run's cycles. */
static const double least_listed = 0.001, least_loop = 0.005, least_hot = 0.02;

typedef struct {
    html *page;
    const takt_results *results;
    line_finder *lines;
} code_view;

typedef struct {
    const profile_instruction *first, *end;
    const profile_loop *loop; /* only its own instructions are shown; or NULL */
    double least_cycles;      /* for an instruction and its neighbours to be shown */
    double most_cycles;
} listing;

static double share_of(const code_view *view, double cycles) {
    return cycles / (double)view->results->cycles;
}

static void cell_share(const code_view *view, double cycles) {
    html_cell_number(view->page, cycles, "%.2f%%", 100 * share_of(view, cycles));
}

static void cell_main_cause(html *page, const double *causes) {
    takt_cause cause = main_cause_of(causes);
    if (causes[cause] > 0)
        html_cell_key(page, color_of_cause(cause), cause_label(cause));
    else
        html_markup(page, "<td></td>");
}

static source_line line_of(code_view *view, const profile_instruction *insn) {
    return *profile_line_of(view->lines, insn);
}

static bool is_own(const listing *code, const profile_instruction *insn) {
    return !code->loop || insn->loop == code->loop;
}

static bool is_shown(const listing *code, const profile_instruction *insn) {
    const profile_instruction *near = insn - min_u64(insn - code->first, CONTEXT_ROWS);
    for (; is_own(code, insn) && near < code->end && near - insn <= CONTEXT_ROWS; near++)
        if (is_own(code, near) && near->cycles >= code->least_cycles) return true;
    return false;
}

/* Raises the bar until the listing is short enough. */
static void choose_rows(listing *code) {
    for (const profile_instruction *insn = code->first; insn < code->end; insn++)
        if (is_own(code, insn)) code->most_cycles = fmax(code->most_cycles, insn->cycles);
    for (;;) {
        size_t rows = 0;
        for (const profile_instruction *insn = code->first; insn < code->end; insn++)
            rows += is_shown(code, insn);
        if (rows <= MOST_ROWS || code->least_cycles >= code->most_cycles) return;
        code->least_cycles =
            fmin(fmax(code->least_cycles * 1.5, code->most_cycles * 1e-6), code->most_cycles);
    }
}

static void write_instruction(code_view *view, const listing *code,
                              const profile_instruction *insn) {
    html *page = view->page;
    html_markup(page, "\n<tr%s><td class=\"code n faint\">%" PRIx64 "</td>",
                share_of(view, insn->cycles) >= least_hot ? " class=hot" : "", insn->file_address);
    html_cell_code(page, disassembly_of(insn).text, NULL);
    cell_share(view, insn->cycles);
    html_cell_bar(page, insn->causes, TAKT_CAUSE_COUNT, COLOR_FIRST_CAUSE, code->most_cycles);
    cell_main_cause(page, insn->causes);
    double each = insn->cycles / insn->executions, wrong = insn->mispredictions / insn->executions;
    html_cell_number(page, each, "%.2f", each);
    html_cell_count(page, insn->executions);
    if (wrong > 0)
        html_cell_number(page, wrong, "%.1f%%", 100 * wrong);
    else
        html_markup(page, "<td></td>");
}

/* Returns the next instruction that is shown. */
static const profile_instruction *write_gap(code_view *view, const listing *code,
                                            const profile_instruction *first) {
    const profile_instruction *insn = first;
    double cycles = 0;
    for (; insn < code->end && !is_shown(code, insn) && is_own(code, insn) == is_own(code, first);
         insn++)
        cycles += insn->cycles;
    size_t count = insn - first;
    html_markup(view->page,
                "\n<tr class=\"gap\"><td></td><td colspan=\"7\">%zu instruction%s %s, with %.2f%% "
                "of the cycles</td>",
                count, plural(count), is_own(code, first) ? "left out" : "of other loops",
                100 * share_of(view, cycles));
    return insn;
}

static void write_listing(code_view *view, listing *code) {
    static const table_column columns[] = {
        {"address", true, "as the file counts it, like objdump"},
        {"instruction", false, NULL},
        {"cycles", true, "its share of the whole run's"},
        {"by cause", false, NULL},
        {"main cause", false, NULL},
        {"cycles each", true, "that one execution adds to the run"},
        {"executions", true, NULL},
        {"mispredicted", true, NULL}};
    choose_rows(code);
    html_markup(view->page, "<div class=\"listing\">");
    html_table_begin(view->page, columns, COUNT_OF(columns));
    source_line shown = {0};
    for (const profile_instruction *insn = code->first; insn < code->end;) {
        if (!is_shown(code, insn)) {
            insn = write_gap(view, code, insn);
            continue;
        }
        source_line line = line_of(view, insn);
        const char *source = line.path ? lines_text(view->lines, line.path, line.number) : NULL;
        if (line.path && (line.path != shown.path || line.number != shown.number))
            html_markup(view->page,
                        "\n<tr class=\"source\"><td colspan=\"8\"><span title=\"%s\">%s:%u</span>"
                        "<code>%s</code></td>",
                        line.path, basename(line.path), line.number, source ? source : "");
        shown = line;
        write_instruction(view, code, insn++);
    }
    html_table_end(view->page);
    html_markup(view->page, "</div>");
}

/* A summary's first words: a share, a name and a main cause. */
static void begin_summary(const code_view *view, double cycles, const char *name,
                          const double *causes) {
    takt_cause cause = main_cause_of(causes);
    html_markup(view->page, "<summary><b>%.1f%%</b> <code title=\"%s\">%s</code> ",
                100 * share_of(view, cycles), name, shorten_name(name, SUMMARY_WIDTH).text);
    html_key(view->page, color_of_cause(cause), 0, cause_label(cause));
}

static void write_loop(code_view *view, const profile_loop *loop, bool is_open) {
    const profile_instruction *first = &view->results->profile->instructions.items[loop->first];
    listing code = {first, first + loop->count, loop, 0, 0};
    const profile_instruction *hottest = NULL;
    for (const profile_instruction *insn = first; insn < code.end; insn++)
        if (is_own(&code, insn) && (!hottest || insn->cycles > hottest->cycles)) hottest = insn;
    source_line line = line_of(view, hottest ? hottest : first);
    html_markup(view->page, "<details%s>", is_open ? " open" : "");
    begin_summary(view, loop->cycles, first->function->name, loop->causes);
    if (line.path)
        html_markup(view->page, " <span>%s:%u</span>", basename(line.path), line.number);
    else
        html_markup(view->page, " <span>at %" PRIx64 "</span>", first->file_address);
    html_markup(view->page,
                " <span class=\"faint\">%s iterations of %.1f instructions and %.1f cycles</span>"
                "</summary>",
                format_rounded(loop->iterations).text, loop->instructions / loop->iterations,
                loop->cycles / loop->iterations);
    write_listing(view, &code);
    html_fold_end(view->page);
}

static void write_loops(code_view *view) {
    const takt_profile *profile = view->results->profile;
    for (size_t i = 0; i < profile->loops.count && i < MOST_LOOPS; i++) {
        if (share_of(view, profile->loops.items[i]->cycles) < least_loop) break;
        if (i == 0)
            results_section(
                view->page, view->results, "Hot loops",
                "A loop's figures leave out its inner loops and the functions that it "
                "calls. A stall is charged to the instruction that held up retirement.");
        write_loop(view, profile->loops.items[i], i < OPEN_LOOPS);
    }
}

/* NULL if the function of that rank has no listing. */
static const profile_function *listed_function(const code_view *view, size_t rank) {
    const takt_function_results *function = view->results->functions[rank];
    if (!view->results->profile || rank >= MOST_LISTINGS ||
        share_of(view, function->cycles) < least_listed)
        return NULL;
    return profile_find_function(view->results->profile, function->name, function->module);
}

static void write_listings(code_view *view) {
    results_section(view->page, view->results, "Instructions",
                    "What ran of the hottest functions, in order of address.");
    for (size_t rank = 0; rank < view->results->function_count; rank++) {
        const takt_function_results *totals = view->results->functions[rank];
        const profile_function *function = listed_function(view, rank);
        if (!function) continue;
        html_markup(view->page, "<details id=\"f%zu\">", rank);
        begin_summary(view, totals->cycles, totals->name, totals->causes);
        html_markup(view->page, " <span class=\"faint\">%s</span></summary>",
                    basename(totals->module));
        const profile_instruction *first =
            &view->results->profile->instructions.items[function->first];
        write_listing(view, &(listing){first, first + function->count, NULL, 0, 0});
        html_fold_end(view->page);
    }
}

static void write_functions(const code_view *view) {
    static const table_column columns[] = {
        {"function", false, NULL},
        {"share", true, "of the run's cycles"},
        {"by cause", false, NULL},
        {"main cause", false, NULL},
        {"with callees", true, "its share with all that it calls"},
        {"cycles", true, NULL},
        {"instructions", true, NULL},
        {"CPI", true, "cycles per instruction"},
        {"file", false, NULL}};
    const takt_results *results = view->results;
    html *page = view->page;
    results_section(page, results, "Functions",
                    "Each function's own cycles, without its callees'.");
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t rank = 0; rank < results->function_count && rank < MOST_FUNCTIONS; rank++) {
        const takt_function_results *function = results->functions[rank];
        double cpi = function->cycles / (double)function->instructions;
        char anchor[24];
        snprintf(anchor, sizeof anchor, "f%zu", rank);
        html_row(page);
        html_cell_function(page, function->name, listed_function(view, rank) ? anchor : NULL);
        cell_share(view, function->cycles);
        html_cell_bar(page, function->causes, TAKT_CAUSE_COUNT, COLOR_FIRST_CAUSE,
                      results->functions[0]->cycles);
        cell_main_cause(page, function->causes);
        cell_share(view, results->call_tree ? function->inclusive_cycles : NAN);
        html_cell_count(page, function->cycles);
        html_cell_count(page, (double)function->instructions);
        html_cell_number(page, cpi, "%.2f", cpi);
        html_cell(page, "%s", basename(function->module));
    }
    html_table_end(page);
    if (results->function_count > MOST_FUNCTIONS)
        html_note(page, "These are the hottest %d of %s functions; --json lists them all.",
                  MOST_FUNCTIONS, format_grouped(results->function_count).text);
}

void results_section(html *page, const takt_results *results, const char *heading,
                     const char *lead) {
    char marked[64];
    snprintf(marked, sizeof marked, "%s%s", heading, estimate_mark(results));
    html_section(page, marked, lead);
}

void page_code_sections(html *page, const takt_results *results) {
    line_finder own = {0};
    code_view view = {page, results, results->call_tree ? &results->call_tree->lines : &own};
    write_functions(&view);
    if (!results->profile) return;
    page_source_section(page, results, view.lines);
    write_loops(&view);
    write_listings(&view);
    lines_free(&own);
}
