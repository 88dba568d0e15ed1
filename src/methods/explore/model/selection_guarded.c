/* Forward selection and backward elimination, in passes. Each pass computes the candidates'
 * penalties from the best model so far, adds terms until well past the best score, and then drops
 * terms again. Going past the best score finds real terms that help only when added together. */
#include <gsl/gsl_cdf.h>
#include <math.h>
#include <string.h>

#include "methods/explore/model/candidates.h"
#include "methods/explore/model/selection.h"

enum { MAX_PASSES = 16, SHORTLIST = 8, LEAST_PATIENCE = 8, RUNS_PER_PATIENCE = 16 };

/* These are shares of the degrees of freedom that the main effects leave. The chosen terms may use
 * the first, and with their sub-terms they may use the second. */
static const double search_share = 0.5, model_share = 0.75;
static const double least_improvement = 1e-6;

typedef struct {
    stepwise fit;
    size_t fixed, most; /* the number of terms that are always in, and the most in all */
    candidate_pool pool;
    unsigned families[MAX_TERMS]; /* of the fit's terms */
    unsigned taken[FAMILIES];
    double penalty; /* of the fit's terms */

    term_list *best;
    double best_score;
    bool has_improved, failed;
} search;

typedef struct {
    candidate items[SHORTLIST];
    double merits[SHORTLIST];
    size_t count;
} shortlist;

/* On average, a useless term lowers the likelihood part of AICc by n / (n - k) times its t squared.
 * So the penalty is scaled by the mean of n / (n - k) over the added terms. */
static double score_with(const search *self, size_t terms, double error_change, double penalty) {
    double runs = (double)self->fit.runs->count, added = (double)(terms - self->fixed);
    double inflation = added > 0 ? runs / added * log1p(added / (runs - (double)terms)) : 1;
    return stepwise_aicc(&self->fit, terms, error_change) + inflation * penalty;
}

static double next_penalty(const search *self, unsigned family) {
    return candidates_penalty(&self->pool, family, self->taken[family]);
}

static double last_penalty(const search *self, unsigned family) {
    return candidates_penalty(&self->pool, family, self->taken[family] - 1);
}

static void charge(search *self, size_t index, unsigned family) {
    self->families[index] = family;
    self->penalty += next_penalty(self, family);
    self->taken[family]++;
}

static bool is_best_so_far(search *self) {
    double score = score_with(self, self->fit.count, 0, self->penalty);
    if (score > self->best_score - least_improvement) return false;
    self->best_score = score;
    self->failed |= !selection_copy(self->best, &self->fit, self->fixed);
    return self->has_improved = true;
}

static void offer(shortlist *list, const stepwise *fit, candidate entry, double merit) {
    if (list->count == SHORTLIST && merit <= list->merits[SHORTLIST - 1]) return;
    if (stepwise_has(fit, entry.product)) return;
    list->count += list->count < SHORTLIST;
    size_t at = list->count - 1;
    for (; at > 0 && list->merits[at - 1] < merit; at--) {
        list->items[at] = list->items[at - 1];
        list->merits[at] = list->merits[at - 1];
    }
    list->items[at] = entry;
    list->merits[at] = merit;
}

/* Shortlists the candidates with the largest t squared, as stepwise_screen estimates it, minus
 * their family's penalty. */
static shortlist screen(search *self, const double *penalties) {
    stepwise *fit = &self->fit;
    stepwise_refresh(fit);
    double unit = fmax(fit->squared_error, fit->least_error);
    shortlist list = {0};
    for (size_t i = 0; i < self->pool.all.count; i++) {
        candidate entry = self->pool.all.items[i];
        double moment = stepwise_screen(fit, entry.product);
        offer(&list, fit, entry, moment * moment / unit - penalties[entry.family]);
    }
    return list;
}

static bool add_best(search *self) {
    stepwise *fit = &self->fit;
    double penalties[FAMILIES], best = INFINITY;
    for (unsigned family = 0; family < FAMILIES; family++)
        penalties[family] = next_penalty(self, family);
    shortlist list = screen(self, penalties);
    const candidate *winner = NULL;
    for (const candidate *each = list.items; each < list.items + list.count; each++) {
        step next = stepwise_try(fit, each->product);
        double score =
            score_with(self, fit->count + 1, -next.gain, self->penalty + penalties[each->family]);
        if (next.remainder == 0 || score > best - least_improvement) continue;
        best = score;
        winner = each;
    }
    if (!winner || !stepwise_add(fit, winner->product)) return false;
    charge(self, fit->count - 1, winner->family);
    return true;
}

static void drop_worst(search *self) {
    stepwise *fit = &self->fit;
    size_t worst = self->fixed;
    double best = INFINITY;
    for (size_t i = self->fixed; i < fit->count; i++) {
        double score = score_with(self, fit->count - 1, stepwise_loss(fit, i),
                                  self->penalty - last_penalty(self, self->families[i]));
        if (score > best) continue;
        best = score;
        worst = i;
    }
    self->penalty -= last_penalty(self, self->families[worst]);
    self->taken[self->families[worst]]--;
    stepwise_drop(fit, worst);
    memmove(&self->families[worst], &self->families[worst + 1],
            (fit->count - worst) * sizeof *self->families);
}

static void clear(search *self) {
    while (self->fit.count > self->fixed) stepwise_drop(&self->fit, self->fit.count - 1);
}

static void restore_best(search *self) {
    clear(self);
    for (size_t i = 0; i < self->best->count && self->fit.count < self->most; i++)
        stepwise_add(&self->fit, self->best->items[i]);
    stepwise_refresh(&self->fit);
}

static bool improves_in_a_pass(search *self, unsigned max_order) {
    stepwise *fit = &self->fit;
    restore_best(self);
    if (!candidates_gather(&self->pool, fit, max_order)) return !(self->failed = true);
    self->penalty = 0;
    memset(self->taken, 0, sizeof self->taken);
    for (size_t i = self->fixed; i < fit->count; i++)
        charge(self, i, candidates_family(&self->pool, fit->terms[i]));
    self->best_score = score_with(self, fit->count, 0, self->penalty);
    self->has_improved = false;
    size_t patience = LEAST_PATIENCE + fit->runs->count / RUNS_PER_PATIENCE;
    for (size_t idle = 0; idle < patience && fit->count < self->most &&
                          fit->squared_error > fit->least_error && add_best(self);)
        idle = is_best_so_far(self) ? 0 : idle + 1;
    while (fit->count > self->fixed) {
        drop_worst(self);
        is_best_so_far(self);
    }
    return self->has_improved && !self->failed;
}

/* A term stays out if the runs are too few for all its sub-terms. A later round can add it. */
static void add_with_sub_terms(stepwise *fit, term product) {
    size_t missing = 0, room = fit->capacity - fit->count;
    for (term part = product; part && missing <= room; part = (part - 1) & product)
        missing += !stepwise_has(fit, part);
    if (missing > room) return;
    for (term part = product; part; part = (part - 1) & product)
        if (!stepwise_has(fit, part)) stepwise_add(fit, part);
}

/* Every two-factor interaction is tried exactly, because stepwise_screen underestimates a term that
 * is nearly aliased with the fit's terms. */
static double largest_omitted(search *self, double confidence) {
    stepwise *fit = &self->fit;
    shortlist list = screen(self, (const double[FAMILIES]){0});
    double freedom = (double)(fit->runs->count - fit->count), largest = 0;
    if (freedom == 0) return NAN;
    double margin = gsl_cdf_tdist_Pinv(confidence, freedom) * sqrt(fit->squared_error / freedom);
    for (size_t i = 0; i < list.count + self->pool.all.count; i++) {
        term product =
            (i < list.count ? list.items[i] : self->pool.all.items[i - list.count]).product;
        if ((i >= list.count && term_order(product) > 2) || stepwise_has(fit, product)) continue;
        step next = stepwise_try(fit, product);
        if (next.remainder == 0) return INFINITY;
        largest = fmax(largest, fabs(next.coefficient) + margin / sqrt(next.remainder));
    }
    return largest;
}

bool select_guarded(selection *result, const observations *runs, unsigned max_order,
                    double confidence, takt_error *error) {
    search self = {.fixed = runs->factor_count + 1, .best = &result->chosen};
    stepwise *fit = &self.fit;
    bool ok = selection_begin(fit, runs, model_share, error);
    if (ok) {
        self.most = self.fixed +
                    (size_t)ceil((double)(fit->capacity - self.fixed) * search_share / model_share);
        for (unsigned pass = 0; pass < MAX_PASSES && improves_in_a_pass(&self, max_order);) pass++;
        clear(&self);
        for (size_t i = 0; i < result->chosen.count; i++)
            add_with_sub_terms(fit, result->chosen.items[i]);
        result->largest_omitted = largest_omitted(&self, confidence);
        ok = (!self.failed && selection_copy(&result->terms, fit, 0)) || fail_memory(error);
    }
    candidates_free(&self.pool);
    stepwise_free(fit);
    return ok;
}
