#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "report/ir/ir.h"
#include "report/run/energy.h"
#include "report/run/run.h"

enum { MOST_LOOPS = 16, MOST_NAMES = 6, PLACE_WIDTH = 26, NAME_WIDTH = 22 };

const char *ir_loop_remark(const ir_loop_result *loop) {
    return loop->reason && 10 * loop->covered < 8 * loop->nodes ? loop->reason : "";
}

/* ---- Warnings ---- */

static void list_untraced(const ir_results *results, bool is_callee, char *line, size_t size) {
    size_t count = 0;
    for (size_t i = 0; i < results->untraced.count; i++) {
        const ir_untraced *each = &results->untraced.items[i];
        if ((each->kind == CALL_EXTERNAL || each->kind == CALL_MATHS) != is_callee ||
            count++ >= MOST_NAMES)
            continue;
        append(line, size, "%s%.30s (%s time%s)",
               count > 1   ? ", "
               : is_callee ? "untraced callees: "
                           : "not modelled: ",
               each->name, format_grouped(each->calls).text, plural(each->calls));
    }
    if (count > MOST_NAMES) append(line, size, " and %zu more", count - MOST_NAMES);
    if (count)
        append(line, size, "%s",
               is_callee ? "; each call is charged ir.call_uops and ir.call_latency, and "
                           "--whole-program would simulate it"
                         : "; each is charged as one simple instruction");
}

ir_warnings ir_warnings_of(const ir_results *results) {
    ir_warnings made = {0};
    const size_t size = sizeof made.lines[0];
    list_untraced(results, true, made.lines[0], size);
    list_untraced(results, false, made.lines[1], size);
    if (results->other_threads_calls)
        append(made.lines[2], size,
               "only the first thread to call %.100s is traced; others made %s more call%s",
               results->function, format_grouped(results->other_threads_calls).text,
               plural(results->other_threads_calls));
    if (results->exit_status)
        append(made.lines[3], size, "the program exited with status %d", results->exit_status);
    return made;
}

void ir_report_warnings(const terminal *out, const ir_results *results) {
    ir_warnings all = ir_warnings_of(results);
    for (size_t i = 0; i < IR_WARNINGS; i++)
        if (all.lines[i][0]) terminal_warning(out, "", all.lines[i], "");
}

/* ---- One replay ---- */

static void print_cycles(const terminal *out, const char *label, const ir_results *results,
                         const ir_results *plain) {
    fputs("  ", out->file);
    terminal_text(out, label, 14);
    fprintf(out->file, " %15s cycles", format_grouped(results->run->cycles).text);
    if (results->is_whole_program)
        fprintf(out->file, ", %s of them in the function",
                format_grouped(results->function_cycles).text);
    if (results != plain)
        fprintf(out->file, "   %sspeed-up %.2f%s   coverage %.1f%%", out->bold,
                ir_speedup(plain, results), out->plain, 100 * ir_coverage(results));
    fputc('\n', out->file);
}

static void print_totals(const terminal *out, const ir_report *report) {
    const ir_results *results = report->results;
    const takt_results *run = results->run;
    terminal_title(out, "takt ir: ", results->function, run->machine);
    fprintf(out->file, " (replayed in %s, %s nodes a second)\n",
            format_duration(run->wall_seconds).text,
            format_rounded((double)results->nodes / run->wall_seconds).text);
    fprintf(out->file, "  %s call%s   %s nodes   %s loads   %s stores   %s\n",
            format_grouped(results->calls).text, plural(results->calls),
            format_grouped(results->nodes).text, format_grouped(results->loads).text,
            format_grouped(results->stores).text,
            results->is_verified ? "verified" : "NOT verified");
    print_cycles(out, "plain core", report->plain, report->plain);
    if (results->accelerator) print_cycles(out, results->accelerator, results, report->plain);
    if (results->is_rolled)
        fputs("  This is a build with -fno-unroll-loops -fno-vectorize; the plain core runs the "
              "ordinary one.\n",
              out->file);
    if (results->spills + results->reloads)
        fprintf(out->file, "  Besides, registers are spilled %s times and reloaded %s times.\n",
                format_grouped(results->spills).text, format_grouped(results->reloads).text);
}

/* The nodes that a loop needs to be among those shown. */
static uint64_t least_shown_nodes(const ir_results *results) {
    for (uint64_t least = results->nodes / 200;; least += least / 4 + 1) {
        size_t shown = 0;
        for (size_t i = 0; i < results->loops.count; i++)
            shown += results->loops.items[i].nodes >= least;
        if (shown <= MOST_LOOPS) return least;
    }
}

static void print_loops(const terminal *out, const ir_results *results) {
    uint64_t least = least_shown_nodes(results), hidden = 0;
    if (results->loops.count == 0) return;
    fprintf(out->file, "\n%s%-*s%s %11s %7s%s\n", out->bold, PLACE_WIDTH + 2, "Loops", out->plain,
            "iterations", "nodes", results->accelerator ? "  covered  turned down, as" : "");
    for (size_t i = 0; i < results->loops.count; i++) {
        const ir_loop_result *loop = &results->loops.items[i];
        int indent = (int)min_u64(loop->depth - 1, PLACE_WIDTH / 2);
        hidden += loop->nodes < least;
        if (loop->nodes < least) continue;
        fprintf(out->file, "  %*s", indent, "");
        terminal_text(out, loop->place, PLACE_WIDTH - indent);
        fprintf(out->file, " %11s %6.1f%%", format_grouped(loop->iterations).text,
                100 * (double)loop->nodes / (double)results->nodes);
        if (results->accelerator)
            fprintf(out->file, "  %6.1f%%", 100 * (double)loop->covered / (double)loop->nodes);
        if (*ir_loop_remark(loop)) fputs("  ", out->file);
        terminal_text(out, ir_loop_remark(loop), 0);
        fputc('\n', out->file);
    }
    if (hidden) fprintf(out->file, "  and %" PRIu64 " smaller, which --json lists\n", hidden);
}

void ir_report_text(const terminal *out, const ir_report *report) {
    const ir_results *results = report->results;
    print_totals(out, report);
    if (results->run->instructions) run_report_stack(out, results->run);
    if (results->run->instructions)
        energy_report_text(out, results->run, results != report->plain ? report->plain->run : NULL);
    print_loops(out, results);
    if (results->statistics.count) terminal_heading(out, "The accelerator's counts");
    for (size_t i = 0; i < results->statistics.count; i++) {
        fprintf(out->file, "  %15s  ", format_grouped(results->statistics.items[i].count).text);
        terminal_text(out, results->statistics.items[i].name, 0);
        fputc('\n', out->file);
    }
}

/* ---- A study ---- */

static void print_table(const terminal *out, const ir_study *study, const char *heading,
                        double (*figure)(const ir_study *, size_t, size_t), bool is_share) {
    terminal_heading(out, heading);
    fprintf(out->file, "  %-*s", NAME_WIDTH, study->kind == STUDY_CCA ? "depth" : "");
    for (size_t column = 0; column < STUDY_COLUMNS; column++)
        fprintf(out->file, " %8s", ir_study_value(study->kind, column));
    for (size_t trace = 0; trace < study->trace_count + (study->trace_count > 1); trace++) {
        fputs("\n  ", out->file);
        terminal_text(out, trace < study->trace_count ? study->names[trace] : "mean", NAME_WIDTH);
        for (size_t column = 0; column < STUDY_COLUMNS; column++) {
            double value = figure(study, trace, column);
            if (isnan(value))
                fprintf(out->file, " %8s", "-");
            else
                fprintf(out->file, is_share ? " %7.1f%%" : " %8.2f",
                        is_share ? 100 * value : value);
        }
    }
    fputc('\n', out->file);
}

void ir_study_text(const terminal *out, const ir_study *study) {
    fprintf(out->file, "%stakt ir: %zu trace%s on ", out->bold, study->trace_count,
            plural(study->trace_count));
    terminal_text(out, ir_study_plain(study, 0)->run->machine, 0);
    fprintf(out->file, "%s, each verified\n", out->plain);
    if (study->kind == STUDY_CCA)
        print_table(out, study,
                    "Subgraphs that are no deeper, of those that the deepest array runs",
                    ir_study_depth_share, true);
    print_table(out, study, "Speed-up over the plain core", ir_study_speedup, false);
    print_table(out, study, "Energy, as a share of the plain core's (an estimate)", ir_study_energy,
                true);
    print_table(out, study, "Coverage", ir_study_coverage, true);
}
