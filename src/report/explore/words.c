#include "base/number.h"
#include "base/text.h"
#include "report/explore/explore.h"

#define SAY(words, ...) append((words).text, sizeof(words).text, __VA_ARGS__)

phrase term_name(const factor_set *factors, term product) {
    phrase name = {""};
    for (term rest = product; rest; rest &= rest - 1)
        SAY(name, "%s%s", rest == product ? "" : "*", factors->items[first_factor(rest)].name);
    if (!product) SAY(name, "intercept");
    return name;
}

phrase point_name(const factor_set *factors, point at) {
    phrase name = {""};
    for (unsigned i = 0; i < factors->count; i++)
        SAY(name, "%s%s=%s", i ? " " : "", factors->items[i].name,
            factors->scratch.base || factors->items[i].has_conditions
                ? level_names[level_at(at, i)]
                : factors->items[i].levels[level_at(at, i)]);
    return name;
}

phrase modelled_name(const study *self) {
    phrase name = {""};
    SAY(name, self->plan.experiment.transform->formula, lab_response_name(self->lab));
    return name;
}

int decimals_for(const ranking *model) {
    enum { MOST_DIGITS = 6, MOST_DECIMALS = 15 };
    double largest = 0;
    for (size_t i = 0; i < model->count; i++)
        largest = fmax(largest, fabs(model->effects[i].size.value));
    if (largest == 0) return 0;
    double finest = fmax(model->error_bound / 10, largest * pow(10, 1 - MOST_DIGITS));
    return (int)fmin(fmax(ceil(-log10(finest)), 0), MOST_DECIMALS);
}

static double size_of(const ranking *model, term product) {
    const effect *found = ranking_find(model, product);
    return found ? found->size.value : 0;
}

/* An interaction is described by how the effect of its largest parent depends on the remaining
 * factor. */
static term largest_parent(const ranking *model, term product) {
    term largest = product & (product - 1);
    for (term rest = product; rest; rest &= rest - 1)
        if (fabs(size_of(model, product ^ (rest & -rest))) > fabs(size_of(model, largest)))
            largest = product ^ (rest & -rest);
    return largest;
}

phrase term_meaning(const study *self, const ranking *model, const effect *about) {
    phrase words = {""}, response = modelled_name(self);
    int decimals = decimals_for(model);
    double size = about->size.value;
    unsigned order = term_order(about->product);
    if (order == 0) {
        SAY(words, "The mean of %s over all configurations.", response.text);
    } else if (fabs(size) <= about->size.bound) {
        SAY(words, "Too small to tell from 0.");
    } else if (order == 1) {
        SAY(words, "Taking %s from low to high %s %s by %.*f on average.",
            term_name(self->factors, about->product).text, size < 0 ? "lowers" : "raises",
            response.text, decimals, 2 * fabs(size));
    } else {
        term parent = largest_parent(model, about->product);
        double scale = order == 2 ? 2 : 1, mean = size_of(model, parent);
        if (order == 2)
            SAY(words, "Taking %s to high changes %s by", term_name(self->factors, parent).text,
                response.text);
        else
            SAY(words, "The term %s is", term_name(self->factors, parent).text);
        SAY(words, " %+.*f when %s is low, and %+.*f when it is high.", decimals,
            scale * (mean - size), term_name(self->factors, about->product ^ parent).text, decimals,
            scale * (mean + size));
    }
    return words;
}

phrase ending_words(const experiment *each) {
    const regression *model = &each->model;
    phrase words = {""};
    SAY(words, "%zu terms from %zu runs explain %.1f%% of the variance; ", model->term_count,
        model->run_count, 100 * model->r_squared);
    if (model->run_count == factor_bit(each->plan.factor_count))
        SAY(words,
            "those are all the configurations, so the coefficients are exact if runs repeat.");
    else
        SAY(words, "each coefficient is within %.2g at %g%% confidence.", model->error_bound,
            100 * each->plan.confidence);
    if (isfinite(each->chosen.largest_omitted) && each->chosen.largest_omitted > 0)
        SAY(words, " A term that is left out may be as large as %.2g.",
            each->chosen.largest_omitted);
    if (each->resolution) SAY(words, " The design has resolution %u.", each->resolution);
    return words;
}

phrase check_words(const experiment *each) {
    const model_check *check = &each->check;
    phrase words = {""};
    if (check->runs == 0) return words;
    SAY(words, "On %zu fresh random configurations it was off by %.2g (RMS) where it expected %.2g",
        check->runs, check->rms_error, check->expected_rms_error);
    if (isfinite(check->mean_relative_error))
        SAY(words, ", or %.1f%% on average", 100 * check->mean_relative_error);
    SAY(words, "; %zu lay within their intervals.", check->inside);
    return words;
}

phrase curve_words(const study *self, size_t index) {
    phrase words = {""};
    const curved_model *found = self->curves ? &self->curves[index] : &(curved_model){0};
    if (found->lacks_budget) SAY(words, "The budget left no runs for between the levels.");
    if (!found->factors) return words;
    unsigned most = first_factor(found->factors);
    double sizes[MAX_FACTORS];
    for (uint64_t rest = found->factors; rest; rest &= rest - 1) {
        unsigned i = first_factor(rest);
        sizes[i] = curvature_coefficient(&found->curves, &self->experiments[index].model, i);
        if (fabs(sizes[i]) > fabs(sizes[most])) most = i;
    }
    SAY(words,
        "%zu more runs found the curvature of %u numeric factor%s; the largest is %+.2g, of %s.",
        found->runs, term_order(found->factors), plural(term_order(found->factors)), sizes[most],
        self->factors->items[most].name);
    if (found->checks)
        SAY(words,
            " On %zu fresh configurations between the levels it was off by %.2g (RMS), and "
            "straight lines by %.2g.",
            found->checks, found->rms_error, found->straight_rms_error);
    return words;
}

bool model_warning(const experiment *each, unsigned index, phrase *warning) {
    *warning = (phrase){""};
    if (each->model.error_bound > each->plan.error_bound && index-- == 0) {
        SAY(*warning, "the error bound is %.3g, not the %g asked for: ", each->model.error_bound,
            each->plan.error_bound);
        if (each->ending == EXPERIMENT_SPENT_BUDGET)
            SAY(*warning, "the budget of %zu runs is spent; raise --budget to go on",
                each->plan.budget);
        else
            SAY(*warning, each->ending == EXPERIMENT_RAN_ALL
                              ? "there is no other configuration to run"
                              : "the design has no more runs");
    } else if (each->check.runs > 0 && !each->check.agrees && index == 0) {
        SAY(*warning,
            "the error on fresh configurations, %.2g, is larger than the %.2g that the model "
            "expects, so its bounds are too narrow",
            each->check.rms_error, each->check.expected_rms_error);
    }
    return warning->text[0] != '\0';
}

bool lab_caveat(const lab *the_lab, size_t index, phrase *caveat) {
    *caveat = (phrase){""};
    for (size_t i = 0; i < the_lab->workload_count; i++) {
        const workload *of = &the_lab->workloads[i];
        const char *told =
            json_string_value(json_object_get(json_array_get(of->caveats, index), "text"));
        if (told) {
            SAY(*caveat, "in %.80s, %s", of->name, told);
            return true;
        }
        index -= min_u64(index, json_array_size(of->caveats));
    }
    return false;
}

phrase residual_words(const residual_review *review) {
    phrase words = {""};
    if (review->outliers)
        SAY(words, "%zu %s far further from the model than the rest.", review->outliers,
            review->outliers == 1 ? "run lies" : "runs lie");
    if (review->better)
        SAY(words, "%sWith --transform %s, the largest residual would be under half as large.",
            words.text[0] ? " " : "", review->better->name);
    return words;
}

phrase lab_subject(const lab *the_lab) {
    phrase words = {""};
    SAY(words, "%s of ", lab_response_name(the_lab));
    if (the_lab->workload_count > 1)
        SAY(words, "%zu workloads on ", the_lab->workload_count);
    else if (the_lab->workloads[0].trace)
        SAY(words, "%s on ", the_lab->workloads[0].name);
    SAY(words, "%s", lab_target_name(the_lab));
    return words;
}

phrase lab_count_words(const lab *the_lab) {
    const run_counts *counts = &the_lab->counts;
    phrase words = {""};
    SAY(words, "%zu simulated, %zu reused", counts->simulated, counts->reused);
    if (counts->failed) SAY(words, ", %zu failed", counts->failed);
    return words;
}
