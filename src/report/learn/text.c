#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "report/learn/learn.h"

enum { NAME_WIDTH = 28, SHOWN_FEATURES = 15, BAR_WIDTH = 30 };

learn_phrase model_summary(const takt_model *model) {
    learn_phrase made = {""};
    append(made.text, sizeof made,
           "%s with a %s head: %s weights, %s multiplications an instruction", model->design.family,
           model->design.head, format_rounded((double)model->network.weights.values.count).text,
           format_rounded((double)model->network.multiplications).text);
    return made;
}

learn_phrase score_name(const feature_score *score) {
    learn_phrase made = {""};
    append(made.text, sizeof made, "%s%s", score->is_of_context ? "context: " : "", score->name);
    return made;
}

void training_report_text(const terminal *out, const training_report *report) {
    const training_record *record = report->record;
    const learn_corpus *corpus = report->corpus;
    terminal_text(out, report->path, 0);
    fprintf(out->file, " is %s.\nTaught by %s, with the history of ",
            model_summary(report->model).text, corpus->is_timed ? "timed traces" : "takt's engine");
    terminal_text(out, json_string_value(json_object_get(report->model->machine, "name")), 0);
    fprintf(out->file, ": %s instructions to train on and %s to validate, of %s read.\n\n",
            format_rounded((double)corpus->training.instructions).text,
            format_rounded((double)corpus->validation.instructions).text,
            format_rounded((double)corpus->instructions).text);
    fprintf(out->file, "%s%5s %10s %10s %9s %17s%s\n", out->bold, "round", "samples", "distinct",
            "loss", "validation error", out->plain);
    for (size_t i = 0; i < record->round_count; i++) {
        const training_round *round = &record->rounds[i];
        fprintf(out->file, "%5zu %10s %10s %9.4f %16.2f%%%s\n", i + 1,
                format_rounded((double)round->looked_at).text,
                format_rounded((double)round->distinct).text, round->loss, round->error,
                i == record->best ? "  kept" : "");
    }
}

static void print_trace(const terminal *out, const trace_score *score) {
    const cycle_tally *total = &score->total;
    const double *errors = score->latency_errors;
    const char *slash = strrchr(score->name, '/');
    terminal_text(out, slash ? slash + 1 : score->name, NAME_WIDTH);
    fprintf(out->file, " %12s %7.3f %8.3f %+7.1f%% %7.1f%% %9.1f%% %6.1f%%\n",
            format_rounded(total->instructions).text, total->cycles / total->instructions,
            total->teacher_cycles / total->instructions, tally_error(total), errors[FETCH],
            errors[EXECUTION], errors[STORE]);
}

static void print_features(const terminal *out, const attribution *features) {
    fprintf(out->file, "\n%sMean Shapley value, in cycles an instruction%s\n", out->bold,
            out->plain);
    for (size_t i = 0; i < min_u64(features->count, SHOWN_FEATURES); i++) {
        const feature_score *score = &features->scores[i];
        fprintf(out->file, "  %-32s %7.3f  ", score_name(score).text, score->cycles);
        terminal_bar(out, score->cycles / fmax(features->scores[0].cycles, 1e-9), BAR_WIDTH);
        fputc('\n', out->file);
    }
}

void evaluation_text(const terminal *out, const evaluation *found) {
    const evaluation_options *options = &found->options;
    const double *errors = found->latency_errors;
    terminal_text(out, found->model->name, 0);
    fprintf(out->file, " is %s.\n\n%s%*s\n%-*s %12s %7s %8s %8s %8s %10s %7s%s\n",
            model_summary(found->model).text, out->bold, NAME_WIDTH + 67, "error of each latency",
            NAME_WIDTH, "trace", "instructions", "CPI", "teacher", "error", "fetch", "execution",
            "store", out->plain);
    for (size_t i = 0; i < options->files.count; i++) print_trace(out, &found->traces[i]);
    fprintf(out->file, "%-*s %7.1f%% %7.1f%% %9.1f%% %6.1f%%\n", NAME_WIDTH + 30,
            "mean, without signs", found->mean_error, errors[FETCH], errors[EXECUTION],
            errors[STORE]);
    if (options->length_count)
        fprintf(out->file, "\n%s%16s %15s%s\n", out->bold, "sub-trace length", "mean CPI error",
                out->plain);
    for (size_t i = 0; i < options->length_count; i++)
        fprintf(out->file, "%16s %14.1f%%\n", format_grouped(options->lengths[i]).text,
                found->length_errors[i]);
    if (options->attributes) print_features(out, &found->features);
}

void evaluation_warnings(const terminal *out, const evaluation *found) {
    model_warning warnings[MAX_MODEL_WARNINGS];
    size_t count = model_warnings(found->model, found->machine, warnings);
    for (size_t i = 0; i < count; i++) fprintf(out->file, "takt: warning: %s\n", warnings[i].text);
    for (size_t i = 0; i < found->options.files.count; i++) {
        model_warning warning = novelty_warning(&found->traces[i].novel);
        if (!warning.text[0]) continue;
        fputs("takt: warning: ", out->file);
        terminal_text(out, found->traces[i].name, 0);
        fprintf(out->file, ": %s\n", warning.text);
    }
}
