#include <math.h>
#include <string.h>

#include "engine/sim/results.h"
#include "report/kit/names.h"
#include "report/run/energy.h"
#include "report/run/mix.h"
#include "report/run/run.h"
#include "report/run/threads.h"

enum { BAR_WIDTH = 40, NAME_WIDTH = 38, MOST_FUNCTIONS = 6, MOST_REGIONS = 50 };

static const double least_share = 0.005; /* of the cycles, for a line of its own */

const char *cause_label(takt_cause cause) {
    static const char *const labels[TAKT_CAUSE_COUNT] = {
        "base", "front end", "I-cache",     "branches", "L1D",           "L2",       "L3", "DRAM",
        "TLB",  "stores",    "dependences", "ports",    "serialization", "coherence"};
    return labels[cause];
}

const char *structure_label(takt_structure structure) {
    static const char *const labels[TAKT_STRUCTURE_COUNT] = {
        "L1I",  "L1D",       "L2",  "L3",       "ITLB",     "DTLB",
        "STLB", "uop cache", "BTB", "branches", "indirect", "returns"};
    return labels[structure];
}

number_text format_margin(double estimate, double low, double high, bool has_unicode) {
    const double least_percent = 0.1; /* so that only a nil interval is shown as 0 */
    double percent = 100 * fmax(high - estimate, estimate - low) / fmax(estimate, 1);
    number_text out;
    snprintf(out.text, sizeof out.text, "%s%.*f%%", has_unicode ? "±" : "+/-", percent > 0,
             percent > 0 ? fmax(percent, least_percent) : 0);
    return out;
}

number_text format_cycles_margin(const takt_results *results, bool has_unicode) {
    return format_margin((double)results->cycles, (double)results->cycles_low,
                         (double)results->cycles_high, has_unicode);
}

const char *estimate_mark(const takt_results *results) {
    return results->estimate ? " (estimated)" : "";
}

static void print_totals(const terminal *out, const takt_results *results, const char *subject) {
    terminal_title(out, "takt: ", subject, results->machine);
    fprintf(
        out->file, " (simulated in %s, %s instructions a second)\n",
        format_duration(results->wall_seconds).text,
        format_rounded((double)(results->executed + results->background) / results->wall_seconds)
            .text);
    bool has_elapsed = has_own_elapsed_time(results);
    if (has_elapsed)
        fprintf(out->file,
                "  %s%s elapsed%s on %u core%s at %g GHz, of which %.2f were busy on average\n",
                out->bold, format_duration(results->elapsed_seconds).text, out->plain,
                results->cores, plural(results->cores), results->ghz,
                results->seconds / results->elapsed_seconds);
    fprintf(out->file, "  %s instructions   %s cycles   IPC %.2f   %s",
            format_grouped(results->instructions).text, format_grouped(results->cycles).text,
            results->ipc, format_duration(results->seconds).text);
    if (has_elapsed)
        fputs(" of CPU time\n", out->file);
    else
        fprintf(out->file, " at %g GHz\n", results->ghz);
    if (results->system_calls && !results->is_mix)
        fprintf(out->file,
                "  and about %s in the kernel, for %s system call%s and %s page fault%s\n",
                format_duration(results->system_seconds).text,
                format_grouped(results->system_calls).text, plural(results->system_calls),
                format_grouped(results->page_faults).text, plural(results->page_faults));
    if (has_interval(results))
        fprintf(out->file, "  95%% interval: %s to %s cycles (%s)\n",
                format_grouped(results->cycles_low).text, format_grouped(results->cycles_high).text,
                format_cycles_margin(results, out->has_unicode).text);
}

void run_report_stack(const terminal *out, const takt_results *results) {
    double cpi = 1 / results->ipc, largest = 0, rest = 0;
    char heading[64];
    snprintf(heading, sizeof heading, "Where the cycles go (%sCPI %.3f)",
             results->estimate ? "estimated; " : "", cpi);
    terminal_heading(out, heading);
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        if (results->cpi_stack[cause] > largest) largest = results->cpi_stack[cause];
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) {
        double part = results->cpi_stack[cause];
        if (part < least_share * cpi) {
            rest += part;
            continue;
        }
        fprintf(out->file, "  %-14s %7.3f %5.1f%%  ", cause_label(cause), part, 100 * part / cpi);
        terminal_bar(out, part / largest, BAR_WIDTH);
        fputc('\n', out->file);
    }
    if (rest >= least_share * cpi)
        fprintf(out->file, "  %-14s %7.3f %5.1f%%\n", "others", rest, 100 * rest / cpi);
}

static void print_misses(const terminal *out, const takt_results *results) {
    enum { COLUMNS = 3 };
    char heading[64];
    snprintf(heading, sizeof heading, "Miss rates, and misses in 1,000 instructions%s",
             estimate_mark(results));
    terminal_heading(out, heading);
    unsigned shown = 0;
    for (takt_structure structure = 0; structure < TAKT_STRUCTURE_COUNT; structure++) {
        const takt_counts *counts = &results->counts[structure];
        if (counts->accesses == 0) continue;
        double misses = (double)counts->misses;
        fprintf(out->file, "  %-9s %5.1f%% %6.2f%s", structure_label(structure),
                100 * misses / (double)counts->accesses,
                1000 * misses / (double)results->instructions, ++shown % COLUMNS ? "  " : "\n");
    }
    if (shown % COLUMNS) fputc('\n', out->file);
}

/* Only for a cache that makes one in 1,000 instructions or more. */
static void print_prefetches(const terminal *out, const takt_results *results) {
    bool has_heading = false;
    for (takt_structure cache = TAKT_L1D; cache <= TAKT_L3; cache++) {
        const takt_prefetch_counts *more = &results->prefetches[cache];
        double all = (double)results->counts[cache].prefetches;
        if (all < (double)results->instructions / 1000) continue;
        if (!has_heading)
            fprintf(out->file, "\n%s%-20s%s  timely    late useless dropped\n", out->bold,
                    "Prefetches", out->plain);
        has_heading = true;
        fprintf(out->file, "  %-9s %8s %6.0f%% %6.0f%% %6.0f%% %6.0f%%\n", structure_label(cache),
                format_rounded(all).text, 100 * (double)timely_prefetches(results, cache) / all,
                100 * (double)more->late / all, 100 * (double)more->useless / all,
                100 * (double)more->dropped / all);
    }
}

static void print_statistics(const terminal *out, const takt_results *results) {
    if (results->statistic_count) terminal_heading(out, "The policies' own statistics");
    for (size_t i = 0; i < results->statistic_count; i++)
        fprintf(out->file, "  %-*s %15s\n", NAME_WIDTH, results->statistics[i].name,
                format_grouped(results->statistics[i].count).text);
}

static void print_functions(const terminal *out, const takt_results *results) {
    char heading[64];
    snprintf(heading, sizeof heading, "Hottest functions%s", estimate_mark(results));
    fprintf(out->file, "\n%s%-*s%s %7s %7s %6s  main cause\n", out->bold, NAME_WIDTH + 2, heading,
            out->plain, "cycles", "instr.", "CPI");
    for (size_t i = 0; i < results->function_count && i < MOST_FUNCTIONS; i++) {
        const takt_function_results *function = results->functions[i];
        double share = function->cycles / (double)results->cycles;
        if (i > 0 && share < least_share) break;
        fputs("  ", out->file);
        terminal_text(out, shorten_name(function->name, NAME_WIDTH).text, NAME_WIDTH);
        fprintf(out->file, " %6.1f%% %7s %6.2f  %s (%.0f%%)\n", 100 * share,
                format_rounded((double)function->instructions).text,
                function->cycles / (double)max_u64(function->instructions, 1),
                cause_label(function->main_cause),
                100 * function->causes[function->main_cause] / function->cycles);
    }
}

static void print_regions(const terminal *out, const takt_results *results) {
    if (results->region_count < 2) return;
    fprintf(out->file, "\n%s%-*s%s %9s %15s %15s\n", out->bold, NAME_WIDTH + 2, "Regions",
            out->plain, "entries", "instructions", "cycles");
    for (size_t i = 0; i < results->region_count && i < MOST_REGIONS; i++) {
        const takt_region *region = results->regions[i];
        fputs("  ", out->file);
        terminal_text(out, shorten_name(region->name, NAME_WIDTH).text, NAME_WIDTH);
        fprintf(out->file, " %9s %15s %15s\n", format_grouped(region->entries).text,
                format_grouped(region->instructions).text, format_grouped(region->cycles).text);
    }
    if (results->region_count > MOST_REGIONS)
        fprintf(out->file, "  and %zu more, which --json lists\n",
                results->region_count - MOST_REGIONS);
}

static void print_scope(const terminal *out, const takt_results *results) {
    if (results->region && results->region_entries > 0) {
        fputs("Region: ", out->file);
        terminal_text(out, results->region, 0);
        fprintf(out->file, ", entered %s time%s, of %s instructions in all.\n",
                format_grouped(results->region_entries).text, plural(results->region_entries),
                format_grouped(results->executed).text);
    }
    if (results->skipped || results->warmed_up)
        fprintf(out->file, "Skipped %s instructions, and warmed up on %s.\n",
                format_grouped(results->skipped).text, format_grouped(results->warmed_up).text);
    if (results->ending == TAKT_REACHED_LIMIT) fputs("Stopped at the limit.\n", out->file);
}

void run_report_caveats(const terminal *out, const takt_results *results) {
    if (results->caveat_count) terminal_heading(out, "Caveats");
    for (size_t i = 0; i < results->caveat_count; i++)
        terminal_item(out, results->caveats[i]->text);
}

void run_report_text(const terminal *out, const takt_results *results, const char *subject) {
    if (results->instructions == 0 && results->ending == TAKT_FAILED) return;
    print_totals(out, results, subject);
    if (results->instructions > 0) {
        run_report_stack(out, results);
        print_misses(out, results);
        print_prefetches(out, results);
        print_statistics(out, results);
        energy_report_text(out, results, NULL);
        print_functions(out, results);
        print_regions(out, results);
        (results->is_mix ? mix_report_text : threads_report_text)(out, results);
        run_report_caveats(out, results);
    }
    fputs(out->dim, out->file);
    print_scope(out, results);
    fputs(out->plain, out->file);
}

static void warn_of_estimate(const terminal *out, const takt_results *results) {
    char how[128], margin[64] = "";
    if (strcmp(results->estimate, "pieces") == 0)
        snprintf(how, sizeof how, "%zu pieces that were simulated apart", results->parts);
    else
        snprintf(how, sizeof how, "%zu sample%s with %s of the %s instructions", results->parts,
                 plural(results->parts), format_rounded((double)results->timed).text,
                 format_rounded((double)results->instructions).text);
    if (has_interval(results))
        snprintf(margin, sizeof margin, " (cycles %s)",
                 format_cycles_margin(results, out->has_unicode).text);
    terminal_warning(out, "this result is an estimate, from ", how, margin);
}

void run_report_warnings(const terminal *out, const takt_results *results, const char *subject) {
    char detail[160];
    if (results->signal) {
        const char *name = sigabbrev_np(results->signal);
        snprintf(detail, sizeof detail, " %s SIG%s (%s); the report is of the work until then",
                 results->ending == TAKT_WAS_INTERRUPTED ? "was stopped by" : "died of",
                 name ? name : "RT", strsignal(results->signal));
        terminal_warning(out, "", subject, detail);
    }
    if (results->unfollowed) {
        snprintf(detail, sizeof detail, " ran, but is not simulated; %u such in all",
                 results->unfollowed);
        terminal_warning(
            out, "", results->first_unfollowed ? results->first_unfollowed : "a program", detail);
    }
    for (size_t i = 0; i < results->note_count; i++)
        terminal_warning(out, "", results->notes[i], "");
    if (results->estimate) warn_of_estimate(out, results);
    if (results->ending == TAKT_ENDED && results->limit && results->instructions > 0) {
        snprintf(detail, sizeof detail, " ended after %s instructions, before the limit of %s",
                 format_grouped(results->instructions).text, format_grouped(results->limit).text);
        terminal_warning(out, "", subject, detail);
    }
}
