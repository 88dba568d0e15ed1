#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "report/explore/explore.h"
#include "report/explore/front.h"

enum { WIDTH = 100, MOST_NAME_WIDTH = 44, BAR_WIDTH = 20, EXPLAINED_TERMS = 8, SHOWN_FAILURES = 5 };

static void write_wrapped(const terminal *out, phrase words) {
    for (char *rest = words.text; *rest;) {
        char *end = strlen(rest) > WIDTH - 2 ? memrchr(rest, ' ', WIDTH - 1) : NULL;
        if (end) *end = '\0';
        fputs("  ", out->file);
        terminal_text(out, rest, 0);
        fputc('\n', out->file);
        rest += strlen(rest) + (end != NULL);
    }
}

static void write_models(const terminal *out, const study *self) {
    for (size_t i = 0; i < self->lab->workload_count; i++) {
        const experiment *each = &self->experiments[i];
        const workload *of = &self->lab->workloads[i];
        residual_review review = review_residuals(each);
        fputc('\n', out->file);
        if (self->lab->workload_count > 1) {
            terminal_text(out, of->name, 0);
            fprintf(out->file, ", with a weight of %.3g\n", of->weight);
        }
        write_wrapped(out, ending_words(each));
        write_wrapped(out, check_words(each));
        write_wrapped(out, curve_words(self, i));
        write_wrapped(out, residual_words(&review));
    }
}

static void write_terms(const terminal *out, const study *self, size_t most) {
    const ranking *model = &self->mean;
    size_t count = min_u64(model->count - 1, most) + 1;
    unsigned width = strlen("intercept");
    int decimals = decimals_for(model);
    for (size_t i = 0; i < count; i++)
        width = max_u64(width, strlen(term_name(self->factors, model->effects[i].product).text));
    width = min_u64(width, MOST_NAME_WIDTH);
    terminal_heading(out, self->lab->workload_count > 1 ? "Terms of the weighted mean" : "Terms");
    fprintf(out->file, "%s  %-*s %13s %12s%s\n", out->dim, (int)width, "", "coefficient", "bound",
            out->plain);
    for (const effect *each = model->effects; each < model->effects + count; each++) {
        fputs("  ", out->file);
        terminal_text(out, term_name(self->factors, each->product).text, width);
        fprintf(out->file, " %+13.*f %12.*f", decimals, each->size.value, decimals,
                each->size.bound);
        if (each->product && fabs(each->size.value) > each->size.bound) {
            fputs("  ", out->file);
            terminal_bar(out, fabs(each->size.value / model->effects[1].size.value), BAR_WIDTH);
        }
        fputc('\n', out->file);
    }
    if (count < model->count)
        fprintf(out->file, "%s  and %zu smaller terms; --top, --json or --html shows them%s\n",
                out->dim, model->count - count, out->plain);
}

static void write_meanings(const terminal *out, const study *self) {
    const ranking *model = &self->mean;
    terminal_heading(out, "In words");
    uint64_t telling = 0;
    for (size_t i = 1, told = 0; i < model->count; i++) {
        const effect *each = &model->effects[i];
        if (fabs(each->size.value) <= fmax(each->size.bound, pow(10, -decimals_for(model))))
            continue;
        telling |= each->product;
        if (told++ < EXPLAINED_TERMS) write_wrapped(out, term_meaning(self, model, each));
    }
    phrase idle = {""};
    for (unsigned i = 0; i < self->factors->count; i++)
        if (!(telling & factor_bit(i)))
            append(idle.text, sizeof idle.text, "%s%s",
                   idle.text[0] ? ", " : "No effect shows for: ", self->factors->items[i].name);
    write_wrapped(out, idle);
}

static void write_best(const terminal *out, const study *self) {
    const finalist *best = &self->finalists[0];
    phrase words = {""};
    terminal_heading(out, "Best configuration");
    write_wrapped(out, point_name(self->factors, best->at));
    if (isfinite(self->plan.cost_limit))
        append(words.text, sizeof words.text, "It costs %g of %g. ", best->cost,
               self->plan.cost_limit);
    append(words.text, sizeof words.text, "Predicted %s: %.4g (%.4g to %.4g). ",
           lab_response_name(self->lab), best->predicted.value, best->predicted.low,
           best->predicted.high);
    if (best->failure)
        append(words.text, sizeof words.text, "Its run failed, so this is not confirmed.");
    else
        append(words.text, sizeof words.text, "Simulated: %.4g, the best of the model's first %zu.",
               best->simulated, self->finalist_count);
    write_wrapped(out, words);
}

void study_text(const terminal *out, const study *self, size_t most_terms) {
    fputs(out->bold, out->file);
    terminal_text(out, lab_subject(self->lab).text, 0);
    fprintf(out->file, "%s\n  %u factor%s, %zu runs (%s)", out->plain, self->factors->count,
            plural(self->factors->count), study_simulations(self), lab_count_words(self->lab).text);
    if (self->plan.experiment.transform != transforms)
        fprintf(out->file, "; the model is of %s", modelled_name(self).text);
    fputc('\n', out->file);
    write_models(out, self);
    write_terms(out, self, most_terms);
    write_meanings(out, self);
    if (self->finalist_count) write_best(out, self);
    front_text(out, &self->designs);
}

static void warning_text(const terminal *out, const char *subject, const char *warning) {
    fprintf(out->file, "%stakt: ", out->warning);
    if (subject) terminal_text(out, subject, 0);
    if (subject) fputs(": ", out->file);
    terminal_text(out, warning, 0);
    fprintf(out->file, "%s\n", out->plain);
}

void failure_text(const terminal *out, size_t *failed, const workload *of,
                  const char *configuration, const char *failure) {
    if (++*failed > SHOWN_FAILURES) return;
    char line[sizeof(phrase) + sizeof(takt_error) + WIDTH];
    snprintf(line, sizeof line, "the run%s%s failed: %s", *configuration ? " with " : "",
             configuration, failure);
    warning_text(out, of && of->trace ? of->name : NULL, line);
}

void lab_caveats_text(const terminal *out, const lab *the_lab) {
    phrase caveat;
    for (size_t i = 0; lab_caveat(the_lab, i, &caveat); i++) {
        if (i == 0) terminal_heading(out, "Caveats");
        terminal_item(out, caveat.text);
    }
}

void failures_end(const terminal *out, size_t failed) {
    if (failed > SHOWN_FAILURES)
        fprintf(out->file, "%stakt: %zu more runs failed; --json lists them all%s\n", out->warning,
                failed - SHOWN_FAILURES, out->plain);
}

void study_warnings(const terminal *out, const study *self) {
    size_t failed = 0;
    for (size_t index = 0; index < self->lab->workload_count; index++) {
        const experiment *each = &self->experiments[index];
        const workload *of = &self->lab->workloads[index];
        for (const experiment_run *run = each->runs.items;
             run < each->runs.items + each->runs.count; run++)
            if (run->failure)
                failure_text(out, &failed, of, point_name(self->factors, run->at).text,
                             run->failure);
        phrase warning;
        for (unsigned i = 0; model_warning(each, i, &warning); i++)
            warning_text(out, of->trace ? of->name : NULL, warning.text);
    }
    for (const finalist *each = self->finalists; each < self->finalists + self->finalist_count;
         each++)
        if (each->failure)
            failure_text(out, &failed, NULL, point_name(self->factors, each->at).text,
                         each->failure);
    failures_end(out, failed);
}

void prediction_text(const terminal *out, const saved_study *saved, const prediction *predictions) {
    size_t count = saved->workload_count;
    for (size_t i = 0; i < count + (count > 1); i++) {
        if (count > 1) {
            terminal_text(out, i < count ? saved->workloads[i].name : "weighted mean", 0);
            fputs(": ", out->file);
        }
        terminal_text(out, saved->response, 0);
        fprintf(out->file, " %s%.5g%s, from %.5g to %.5g at %g%% confidence\n", out->bold,
                predictions[i].value, out->plain, predictions[i].low, predictions[i].high,
                100 * saved->confidence);
    }
}
