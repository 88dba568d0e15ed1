#include "report/run/page_run.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "engine/machine/keys.h"
#include "report/kit/html_plot.h"
#include "report/kit/html_table.h"
#include "report/run/energy.h"
#include "report/run/mix.h"
#include "report/run/page_code.h"
#include "report/run/page_flame.h"
#include "report/run/pipeline.h"
#include "report/run/threads.h"
#include "report/run/what_if.h"
#include "takt/report.h"

enum { MOST_STEPS = 256 };

static const double least_share = 0.0005; /* of the cycles, for a cause to be named */

static const char *const cause_meanings[TAKT_CAUSE_COUNT] = {
    [TAKT_CAUSE_BASE] = "the uops themselves, at the core's full width",
    [TAKT_CAUSE_FRONT_END] = "fetch and decode fell behind",
    [TAKT_CAUSE_ICACHE] = "code missed the L1I",
    [TAKT_CAUSE_BRANCHES] = "refilling after a misprediction or a BTB miss",
    [TAKT_CAUSE_L1D] = "the latency of loads that hit the L1D",
    [TAKT_CAUSE_L2] = "accesses that the L2 served, and what waited for them",
    [TAKT_CAUSE_L3] = "accesses that the L3 served, and what waited for them",
    [TAKT_CAUSE_DRAM] = "accesses that missed every cache, and what waited for them",
    [TAKT_CAUSE_TLB] = "translating addresses",
    [TAKT_CAUSE_STORES] = "a store queue that is full of hits, or failed forwarding",
    [TAKT_CAUSE_DEPENDENCES] = "chains of results that each need the last",
    [TAKT_CAUSE_PORTS] = "ready uops found their ports busy",
    [TAKT_CAUSE_SERIALIZATION] = "system calls, fences, locked instructions and spinning",
    [TAKT_CAUSE_COHERENCE] = "accesses to lines that another core had, and what waited for them"};

static void write_warnings(html *page, const run_report *run) {
    static const char prefix[] = "takt: ";
    char *lines = NULL;
    size_t size;
    FILE *memory = open_memstream(&lines, &size);
    if (memory) {
        terminal out = terminal_for(memory);
        out.has_unicode = true;
        run_report_warnings(&out, run->results, run->subject);
    }
    page->failed |= !memory || fclose(memory) != 0;
    for (char *rest = lines, *line; !page->failed && (line = strsep(&rest, "\n")) && *line;)
        html_warning(page, "%s",
                     strncmp(line, prefix, strlen(prefix)) ? line : line + strlen(prefix));
    free(lines);
    if (run->failure) html_warning(page, "The run failed: %s", run->failure);
    for (size_t i = 0; i < run->results->caveat_count; i++)
        html_warning(page, "Caveat: %s.", run->results->caveats[i]->text);
}

static void write_figures(html *page, const takt_results *results) {
    double stalls[TAKT_CAUSE_COUNT];
    memcpy(stalls, results->cpi_stack, sizeof stalls);
    stalls[TAKT_CAUSE_BASE] = 0;
    takt_cause worst = main_cause_of(stalls);
    char ipc[32], cpi[32], clock[32], share[32];
    snprintf(ipc, sizeof ipc, "%.2f", results->ipc);
    snprintf(cpi, sizeof cpi, "CPI %.3f", 1 / results->ipc);
    snprintf(clock, sizeof clock, "at %g GHz", results->ghz);
    snprintf(share, sizeof share, "%.0f%% of the cycles", 100 * stalls[worst] * results->ipc);
    number_text instructions[] = {format_rounded((double)results->instructions),
                                  format_grouped(results->instructions)};
    number_text duration = format_duration(results->seconds);
    char rounded[80], detail[96];
    snprintf(rounded, sizeof rounded, "%s", format_rounded((double)results->cycles).text);
    snprintf(detail, sizeof detail, "%s", format_grouped(results->cycles).text);
    if (has_interval(results)) {
        append(rounded, sizeof rounded, " %s", format_cycles_margin(results, true).text);
        snprintf(detail, sizeof detail, "95%% interval: %s to %s",
                 format_grouped(results->cycles_low).text,
                 format_grouped(results->cycles_high).text);
    }
    number_text elapsed = format_duration(results->elapsed_seconds);
    char cores[32];
    snprintf(cores, sizeof cores, "on %u core%s", results->cores, plural(results->cores));
    bool has_elapsed = has_own_elapsed_time(results);
    key_figure figures[] = {
        {"Elapsed time", elapsed.text, cores},
        {"Instructions", instructions[0].text, instructions[1].text},
        {"Cycles", rounded, detail},
        {"IPC", ipc, cpi},
        {has_elapsed ? "CPU time" : "Simulated time", duration.text, clock},
        {"Largest stall", worst == TAKT_CAUSE_BASE ? "none" : cause_label(worst), share}};
    html_figures(page, figures + !has_elapsed, COUNT_OF(figures) - !has_elapsed);
}

static bool is_named(const takt_results *results, takt_cause cause) {
    return results->cpi_stack[cause] * results->ipc >= least_share;
}

static void write_stack(html *page, const takt_results *results) {
    static const table_column columns[] = {{"cause", false, NULL},
                                           {"CPI", true, "cycles per instruction"},
                                           {"share", true, NULL},
                                           {"", false, NULL}};
    const double *stack = results->cpi_stack;
    html_table_begin(page, columns, COUNT_OF(columns));
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) {
        if (!is_named(results, cause)) continue;
        html_markup(page, "\n<tr data-tip=\"%s\">", cause_meanings[cause]);
        html_cell_key(page, color_of_cause(cause), cause_label(cause));
        html_cell_number(page, stack[cause], "%.3f", stack[cause]);
        html_cell_number(page, stack[cause], "%.1f%%", 100 * stack[cause] * results->ipc);
        html_cell_bar(page, &stack[cause], 1, color_of_cause(cause), stack[main_cause_of(stack)]);
    }
    html_table_end(page);
}

typedef struct {
    double x[MOST_STEPS + 1], cpi[TAKT_CAUSE_COUNT][MOST_STEPS];
    size_t count;
} timeline;

/* Joins intervals into steps. A short one, such as the last, would be a spike by itself. */
static void fill_timeline(timeline *line, const takt_profile *profile) {
    double total = 0, done = 0;
    for (size_t i = 0; i < profile->intervals.count; i++)
        total += profile->intervals.items[i].instructions;
    double least = total / MOST_STEPS;
    for (size_t i = 0; i < profile->intervals.count; i++) {
        const profile_interval *interval = &profile->intervals.items[i];
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            line->cpi[cause][line->count] += interval->causes[cause];
        done += interval->instructions;
        double length = done - line->x[line->count];
        bool goes_on = length < least || total - done < least || line->count + 1 == MOST_STEPS;
        if (goes_on && i + 1 < profile->intervals.count) continue;
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            line->cpi[cause][line->count] /= length;
        line->x[++line->count] = done;
    }
}

static void write_timeline(html *page, const takt_results *results) {
    timeline line = {0};
    fill_timeline(&line, results->profile);
    if (line.count < 2) return;
    plot_series series[TAKT_CAUSE_COUNT];
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        series[cause] = (plot_series){.name = is_named(results, cause) ? cause_label(cause) : NULL,
                                      .style = PLOT_AREA,
                                      .color = color_of_cause(cause),
                                      .count = line.count,
                                      .x = line.x,
                                      .y = line.cpi[cause]};
    bool is_sampled = results->estimate && strcmp(results->estimate, "samples") == 0;
    const char *label = is_sampled
                            ? "the samples, each as wide as the instructions that it stands for"
                        : results->thread_count > 1 ? "instructions, of all threads in turn"
                                                    : "instructions";
    char title[64];
    snprintf(title, sizeof title, "CPI over time%s", estimate_mark(results));
    html_plot(page, &(plot){.title = title,
                            .x = {.label = label, .is_tight = true},
                            .series = series,
                            .series_count = COUNT_OF(series)});
}

static void write_causes(html *page, const takt_results *results) {
    results_section(
        page, results, "CPI stack",
        "Where the cycles go, in cycles per instruction. Point at a cause to see what it means.");
    html_markup(page, "<div class=\"causes\">");
    write_stack(page, results);
    if (results->profile) write_timeline(page, results);
    html_markup(page, "</div>");
}

static void write_regions(html *page, const run_report *run) {
    static const table_column columns[] = {
        {"region", false, NULL},
        {"entries", true, NULL},
        {"instructions", true, NULL},
        {"cycles", true, NULL},
        {"layout noise", true, "how far other places of the functions move its cycles"}};
    const takt_results *results = run->results;
    if (results->region_count < 2) return;
    html_section(page, "Regions", NULL);
    html_table_begin(page, columns, COUNT_OF(columns) - !run->noise);
    for (size_t i = 0; i < results->region_count; i++) {
        const takt_region *region = results->regions[i];
        html_row(page);
        html_cell_function(page, region->name, NULL);
        html_cell_count(page, (double)region->entries);
        html_cell_count(page, (double)region->instructions);
        html_cell_count(page, (double)region->cycles);
        double noise = run->noise ? noise_of(run->noise->regions[i]) : 0;
        if (run->noise) html_cell_number(page, noise, "%.2f%%", noise);
    }
    html_table_end(page);
}

static void write_misses(html *page, const takt_results *results) {
    static const table_column columns[] = {
        {"structure", false, NULL},
        {"accesses", true, "on demand, without prefetches and write-backs"},
        {"misses", true, "for branches, wrong predictions"},
        {"miss rate", true, NULL},
        {"MPKI", true, "misses in 1,000 instructions"},
        {"prefetches", true, NULL},
        {"useful", true, "prefetched lines that were then used"},
        {"write-backs", true, NULL}};
    results_section(page, results, "Misses", NULL);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (takt_structure structure = 0; structure < TAKT_STRUCTURE_COUNT; structure++) {
        const takt_counts *counts = &results->counts[structure];
        if (counts->accesses == 0) continue;
        double misses = (double)counts->misses, rate = misses / (double)counts->accesses;
        double mpki = 1000 * misses / (double)results->instructions;
        double useful = (double)counts->useful_prefetches / (double)counts->prefetches;
        html_row(page);
        html_cell(page, "%s", structure_label(structure));
        html_cell_count(page, (double)counts->accesses);
        html_cell_count(page, misses);
        html_cell_number(page, rate, "%.2f%%", 100 * rate);
        html_cell_number(page, mpki, "%.2f", mpki);
        html_cell_count(page, structure <= TAKT_L3 ? (double)counts->prefetches : NAN);
        html_cell_number(page, useful, "%.0f%%", 100 * useful);
        html_cell_count(page, structure <= TAKT_L3 ? (double)counts->write_backs : NAN);
    }
    html_table_end(page);
    html_note(page, "DRAM: %s reads and %s writes, with %s row hits.",
              format_grouped(results->dram_reads).text, format_grouped(results->dram_writes).text,
              format_grouped(results->dram_row_hits).text);
}

static void write_statistics(html *page, const takt_results *results) {
    static const table_column columns[] = {{"statistic", false, NULL}, {"count", true, NULL}};
    if (results->statistic_count == 0) return;
    html_section(page, "The policies' own statistics", NULL);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (size_t i = 0; i < results->statistic_count; i++) {
        html_row(page);
        html_cell_code(page, results->statistics[i].name, NULL);
        html_cell_count(page, (double)results->statistics[i].count);
    }
    html_table_end(page);
}

static void write_machine(html *page, const run_report *run) {
    static const table_column columns[] = {
        {"key", false, NULL}, {"value", false, NULL}, {"meaning", false, NULL}};
    const takt_results *results = run->results;
    html_section(page, "Machine", run->machine->description[0] ? run->machine->description : NULL);
    html_fold_begin(page, "Every key", false);
    html_table_begin(page, columns, COUNT_OF(columns));
    for (const machine_key *key = machine_keys; key < machine_keys + machine_key_count; key++) {
        char value[TAKT_VALUE_SIZE];
        key_format(key, run->machine, value);
        html_row(page);
        html_cell_code(page, key->name, NULL);
        html_cell_code(page, value, NULL);
        html_cell(page, "%s", key->help);
    }
    html_table_end(page);
    html_fold_end(page);
    if (results->unlisted_count > 0)
        html_note(page,
                  "%s instructions are not in its table and were timed by class, most often %s.",
                  format_grouped(results->unlisted_instructions).text, results->unlisted[0]->form);
}

/* The machine with the keys that no file set, and the part of the run that was reported. */
static void describe_scope(const run_report *run, char *scope, size_t size) {
    const takt_results *results = run->results;
    snprintf(scope, size, "on %s", results->machine);
    for (size_t i = 0, count = 0; i < machine_key_count; i++) {
        if (!run->machine->origins[i].order || run->machine->origins[i].place) continue;
        char value[TAKT_VALUE_SIZE];
        key_format(&machine_keys[i], run->machine, value);
        append(scope, size, "%s %s=%s", count++ ? "," : " with", machine_keys[i].name, value);
    }
    if (results->region) append(scope, size, " · region: %s", results->region);
    if (results->skipped)
        append(scope, size, " · skipped %s", format_rounded((double)results->skipped).text);
    if (results->warmed_up)
        append(scope, size, " · warmed up on %s", format_rounded((double)results->warmed_up).text);
    if (results->ending == TAKT_REACHED_LIMIT) append(scope, size, " · stopped at the limit");
}

bool run_report_html(const run_report *run, const char *path, takt_error *error) {
    enum { TITLE_SIZE = 160 };
    const takt_results *results = run->results;
    char title[TITLE_SIZE + PATH_MAX], scope[4096];
    snprintf(title, sizeof title, "%s", run->subject);
    for (char *const *word = run->command; word && *word && *++word;) {
        bool fits = strlen(title) + strlen(*word) < TITLE_SIZE;
        append(title, sizeof title, " %s", fits ? *word : "…");
        if (!fits) break;
    }
    describe_scope(run, scope, sizeof scope);
    html page;
    if (!html_open(&page, path, "run", title, scope, error)) return false;
    write_warnings(&page, run);
    if (results->instructions > 0) {
        write_figures(&page, results);
        write_causes(&page, results);
        write_regions(&page, run);
        what_if_report_html(&page, run);
        page_flame_section(&page, results);
        page_code_sections(&page, results);
        if (results->profile) pipeline_report_html(&page, results->profile);
        write_misses(&page, results);
        write_statistics(&page, results);
        energy_report_html(&page, results);
        (results->is_mix ? mix_report_html : threads_report_html)(&page, results);
    }
    write_machine(&page, run);
    return html_close(&page, error);
}

bool takt_write_html(const takt_results *results, const takt_machine *machine, const char *title,
                     const char *path, takt_error *error) {
    return run_report_html(&(run_report){.results = results, .machine = machine, .subject = title},
                           path, error);
}
