#include <math.h>
#include <string.h>

#include "base/number.h"
#include "report/tune/tune.h"

enum { NAME_WIDTH = 30 };

block_phrase tune_subject(const tuning *work) {
    const simulator *black_box = &work->black_box;
    block_phrase made = {""};
    if (black_box->program)
        append(made.text, sizeof made, "%s -mcpu=%s", black_box->program, black_box->processor);
    else
        append(made.text, sizeof made, "%s", work->space.machine->name);
    return made;
}

block_phrase tune_stage_name(const tune_stage *stage) {
    static const char *const names[] = {"start", "surrogate, round", "search, pass", "baseline",
                                        "search, no surrogate"};
    block_phrase made = {""};
    append(made.text, sizeof made, "%s", names[stage->kind]);
    if (stage->kind == STAGE_SURROGATE || stage->kind == STAGE_SEARCH)
        append(made.text, sizeof made, " %u", stage->number);
    return made;
}

size_t tune_warnings(const tuning *work, block_phrase warnings[MOST_TUNE_WARNINGS]) {
    size_t count = 0, blocks = work->blocks.sets[SET_TRAINING].count;
    memset(warnings, 0, MOST_TUNE_WARNINGS * sizeof *warnings);
    if (blocks < TUNE_ENOUGH_BLOCKS)
        append(warnings[count++].text, sizeof *warnings,
               "too little data: %zu training blocks for %zu forms, where %s or more are advisable",
               blocks, work->space.row_count - FIRST_FORM_ROW,
               format_grouped(TUNE_ENOUGH_BLOCKS).text);
    if (work->blocks.overlap)
        append(warnings[count++].text, sizeof *warnings,
               "training rows that are in the test file too were left out: %s",
               format_grouped(work->blocks.overlap).text);
    if (work->is_refused)
        append(warnings[count++].text, sizeof *warnings,
               "the tuned table is worse on the validation blocks (%.2f%% against %.2f%%), so the "
               "old one is kept",
               tuning_last_stage(work)->errors[SET_VALIDATION],
               work->state.stages[0].errors[SET_VALIDATION]);
    if (work->replaces_checkpoint)
        append(warnings[count++].text, sizeof *warnings,
               "the checkpoint was of other inputs or options, so this run started afresh");
    return count;
}

static void print_stages(const terminal *out, const tuning *work) {
    fprintf(out->file, "\n%s%-*s %11s %9s %10s %8s %15s%s\n", out->bold, NAME_WIDTH - 8, "Error",
            "simulations", "training", "validation", "test", "surrogate's own", out->plain);
    for (size_t i = 0; i < work->state.stage_count; i++) {
        const tune_stage *stage = &work->state.stages[i];
        fprintf(out->file, "  %-*s %11s %8.2f%% %9.2f%% %7.2f%%", NAME_WIDTH - 10,
                tune_stage_name(stage).text, format_rounded((double)stage->simulations).text,
                stage->errors[SET_TRAINING], stage->errors[SET_VALIDATION],
                stage->errors[SET_TEST]);
        if (stage->kind == STAGE_SURROGATE) fprintf(out->file, " %14.1f%%", stage->surrogate_error);
        fputs(stage->is_dropped ? "  dropped\n" : "\n", out->file);
    }
}

static void print_groups(const terminal *out, const char *heading, const accuracy_group *before,
                         const accuracy_group *after, size_t count) {
    if (count == 0) return;
    fprintf(out->file, "\n%s%-*s %11s %9s %8s %11s %9s%s\n", out->bold, NAME_WIDTH - 8, heading,
            "blocks", "before", "after", "tau before", "tau after", out->plain);
    for (size_t i = 0; i < count; i++) {
        fputs("  ", out->file);
        terminal_text(out, after[i].name, NAME_WIDTH - 10);
        fprintf(out->file, " %11s %8.2f%% %7.2f%%", format_grouped(after[i].blocks).text,
                before[i].error, after[i].error);
        if (isfinite(before[i].tau + after[i].tau))
            fprintf(out->file, " %11.3f %9.3f", before[i].tau, after[i].tau);
        fputc('\n', out->file);
    }
}

static void print_changes(const terminal *out, const tune_findings *findings, size_t top) {
    if (findings->changes.count == 0 || top == 0) return;
    fprintf(out->file, "\n%s%-*s %7s %7s  change%s\n", out->bold, NAME_WIDTH + 2,
            "What changed most", "blocks", "points", out->plain);
    for (size_t i = 0; i < min_u64(top, findings->changes.count); i++) {
        const tune_change *change = &findings->changes.items[i];
        fprintf(out->file, "  %-*s %7s %7.3f  %s  ->  %s\n", NAME_WIDTH, change->name,
                format_grouped(change->blocks).text, change->gain, change->values[BEFORE],
                change->values[AFTER]);
    }
    if (findings->changes.count > top)
        fprintf(out->file, "  and %zu more\n", findings->changes.count - top);
}

static void print_sensitivities(const terminal *out, const tune_findings *findings) {
    if (findings->sensitivities.count) terminal_heading(out, "Test error as each key moves, after");
    for (size_t i = 0; i < findings->sensitivities.count; i++) {
        const tune_sensitivity *each = &findings->sensitivities.items[i];
        fprintf(out->file, "  %-*s", NAME_WIDTH - 6, each->key->name);
        for (size_t k = 0; k < each->count; k++) fprintf(out->file, " %5s", each->labels[k]);
        fprintf(out->file, "\n  %*s", NAME_WIDTH - 6, "");
        for (size_t k = 0; k < each->count; k++)
            fprintf(out->file, " %*.1f", (int)max_u64(strlen(each->labels[k]), 5),
                    each->errors[AFTER][k]);
        fputc('\n', out->file);
    }
}

void tune_report_text(const terminal *out, const tune_report *report) {
    const tune_findings *findings = report->findings;
    const tuning *work = findings->work;
    const block_accuracy *before = &findings->accuracy[BEFORE], *after = &findings->accuracy[AFTER];
    fputs(out->bold, out->file);
    terminal_text(out, tune_subject(work).text, 0);
    fprintf(out->file, "%s, from %s table: test error %.2f%% before, %.2f%% after\n", out->plain,
            work->space.starts_at_random ? "a random" : "its own", before->overall.error,
            after->overall.error);
    if (*findings->flags.words)
        fprintf(out->file, "With the flags %s: %.2f%% before, %.2f%% after\n",
                findings->flags.words, findings->flags.untuned, findings->flags.tuned);
    fprintf(out->file, "%s training blocks with %zu forms, %s for validation, %s for the test%s\n",
            format_grouped(work->blocks.sets[SET_TRAINING].count).text,
            work->space.row_count - FIRST_FORM_ROW,
            format_grouped(work->blocks.sets[SET_VALIDATION].count).text,
            format_grouped(after->overall.blocks).text,
            work->is_resumed ? "; resumed from a checkpoint" : "");
    print_stages(out, work);
    print_groups(out, "Test blocks", &before->overall, &after->overall, 1);
    print_groups(out, "By kind", before->kinds.items, after->kinds.items, after->kinds.count);
    print_groups(out, "By application", before->applications.items, after->applications.items,
                 after->applications.count);
    print_changes(out, findings, report->top);
    print_sensitivities(out, findings);
}
