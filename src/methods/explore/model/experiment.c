#include "methods/explore/model/experiment.h"

#include <gsl/gsl_cdf.h>
#include <stdlib.h>

const char *const design_names[DESIGN_COUNT] = {"d-optimal",  "random",          "full",
                                                "fractional", "plackett-burman", "foldover"};
const char *const method_names[METHOD_COUNT] = {"guarded", "paper"};
const char *const ending_names[] = {"unfinished", "bound", "budget", "design", "exhausted"};

enum {
    FIRST_RUNS_PER_FACTOR = 2,
    OMITTED_RUNS_PER_FACTOR = 15, /* beyond these, no run is made just to rule out omitted terms */
    LEAST_STEP = 8,
    LEAST_STEP_SHARE = 16,
    MOST_STEP_SHARE = 3
};

static const double check_significance = 0.01;
static const double step_margin = 0.92; /* aiming a little below the bound often saves a round */

static bool has_fixed_design(const experiment_plan *plan) {
    return plan->fixed_runs > 0 || plan->design > DESIGN_RANDOM;
}

static size_t runs_left(const experiment *self) {
    return self->plan.budget - min_u64(self->plan.budget, self->design.points.count);
}

/* Requests a run for each new point of the design. A round is planned in full and only then cut to
 * the budget, so a later study with a larger budget finds these runs in the store. */
static bool request_runs(experiment *self, takt_error *error) {
    point_list *points = &self->design.points;
    if (!has_fixed_design(&self->plan))
        points->count = min_u64(points->count, max_u64(self->plan.budget, self->inherited));
    for (size_t i = self->runs.count; i < points->count; i++)
        if (!array_push(&self->runs, (experiment_run){points->items[i], NAN, NULL, NAN}))
            return fail_memory(error);
    return true;
}

static bool add_for_main_effects(experiment *self, size_t count, takt_error *error) {
    if (self->plan.design == DESIGN_RANDOM) return design_add_random(&self->design, count, error);
    term_list terms = {0};
    bool ok = (add_main_effects(&terms, self->plan.factor_count) || fail_memory(error)) &&
              design_add_optimal(&self->design,
                                 &(augmentation){terms.items, terms.count, count, count, 1}, error);
    free(terms.items);
    return ok;
}

static bool has_unmoved_factor(const experiment *self) {
    uint64_t moved = 0;
    for (size_t i = 1; i < self->inherited; i++)
        moved |= self->design.points.items[i] ^ self->design.points.items[0];
    return moved != all_factors(self->plan.factor_count);
}

static bool make_first_design(experiment *self, takt_error *error) {
    const experiment_plan *plan = &self->plan;
    design *current = &self->design;
    size_t least = plan->factor_count + 2;
    switch (plan->design) {
    case DESIGN_FULL:
        if (design_room(current) > MAX_RUNS)
            return fail_usage(error, "a full factorial takes at most %u factors",
                              log2_up(MAX_RUNS));
        return design_fractional(current, design_room(current), &self->resolution, error);
    case DESIGN_FRACTIONAL:
        return design_fractional(current, plan->fixed_runs, &self->resolution, error);
    case DESIGN_PLACKETT_BURMAN:
    case DESIGN_FOLDOVER:
        return design_plackett_burman(current, plan->design == DESIGN_FOLDOVER, error);
    default:
        if (self->inherited)
            return !has_unmoved_factor(self) || add_for_main_effects(self, least, error);
        size_t first = max_u64(FIRST_RUNS_PER_FACTOR * plan->factor_count, least + 2);
        return add_for_main_effects(self, plan->fixed_runs ? plan->fixed_runs : first, error);
    }
}

static bool check_size(const experiment *self, takt_error *error) {
    const experiment_plan *plan = &self->plan;
    size_t runs = self->design.points.count, least = plan->factor_count + 2;
    if (has_fixed_design(plan) && runs > plan->budget)
        return fail_usage(error, "the design has %zu runs, and --budget is %zu", runs,
                          plan->budget);
    if (runs < least && design_room(&self->design) > 0)
        return fail_usage(error, "%zu runs are too few: bounds for %u factors take at least %zu",
                          runs, plan->factor_count, least);
    return !self->inherited || !has_unmoved_factor(self) || runs > self->inherited ||
           fail_usage(error, "the earlier study has spent --budget; raise it");
}

bool experiment_start(experiment *self, const experiment_plan *plan, const point_list *earlier,
                      takt_error *error) {
    *self = (experiment){.plan = *plan, .design = {plan->factor_count, {0}, plan->seed}};
    for (; earlier && self->inherited < earlier->count; self->inherited++)
        if (!array_push(&self->design.points, earlier->items[self->inherited]))
            return fail_memory(error);
    if (self->inherited && has_fixed_design(plan))
        return fail_usage(error, "a design of fixed size cannot go on from an earlier study");
    return make_first_design(self, error) && request_runs(self, error) && check_size(self, error);
}

void experiment_free(experiment *self) {
    regression_free(&self->model);
    selection_free(&self->chosen);
    free(self->runs.items);
    free(self->rounds.items);
    free(self->design.points.items);
    free(self->fitted_points.items);
    free(self->fitted_values.items);
}

static bool check_domain(const experiment *self, takt_error *error) {
    for (size_t i = self->completed; i < self->runs.count; i++) {
        const experiment_run *run = &self->runs.items[i];
        if (!run->failure && !isfinite(transform_apply(self->plan.transform, run->response)))
            return fail(error, "a run's response is %g, which the transform %s cannot take",
                        run->response, self->plan.transform->name);
    }
    return true;
}

static void score_check(experiment *self) {
    const regression *model = &self->model;
    const transform *scale = self->plan.transform;
    model_check check = {0};
    double rounding = 0;
    for (size_t i = 0; i < model->term_count; i++) rounding += 1e-12 * fabs(model->coefficients[i]);
    for (size_t i = self->completed; i < self->runs.count; i++) {
        experiment_run *run = &self->runs.items[i];
        if (run->failure) continue;
        estimate predicted = regression_predict(model, run->at);
        double miss = fabs(transform_apply(scale, run->response) - predicted.value);
        run->predicted = predicted.value;
        check.runs++;
        check.inside += miss <= predicted.bound + rounding;
        check.rms_error += miss * miss;
        check.expected_rms_error += model->variance * (1 + regression_leverage(model, run->at));
        check.largest_error = fmax(check.largest_error, miss);
        check.mean_relative_error +=
            fabs(transform_undo(scale, predicted.value) / run->response - 1);
    }
    double runs = (double)check.runs, freedom = (double)(model->run_count - model->term_count);
    if (check.runs > 0) {
        check.rms_error = sqrt(check.rms_error / runs);
        check.expected_rms_error = sqrt(check.expected_rms_error / runs);
        check.mean_relative_error /= runs;
        double ratio = pow(check.rms_error / (check.expected_rms_error + rounding), 2);
        check.agrees = check.rms_error <= check.expected_rms_error + rounding ||
                       (isfinite(ratio) && freedom > 0 &&
                        gsl_cdf_fdist_Q(ratio, runs, freedom) > check_significance);
    }
    self->check = check;
}

static bool gather(experiment *self) {
    for (; self->design_runs < self->runs.count; self->design_runs++) {
        const experiment_run *run = &self->runs.items[self->design_runs];
        if (run->failure) continue;
        if (!array_push(&self->fitted_points, run->at) ||
            !array_push(&self->fitted_values, transform_apply(self->plan.transform, run->response)))
            return false;
    }
    self->fitted = (observations){self->plan.factor_count, self->fitted_points.count,
                                  self->fitted_points.items, self->fitted_values.items};
    return true;
}

static bool select_terms(experiment *self, takt_error *error) {
    const experiment_plan *plan = &self->plan;
    if (self->fitted.count == factor_bit(plan->factor_count))
        return select_largest(&self->chosen, &self->fitted, plan->max_order, plan->confidence,
                              plan->error_bound, error);
    if (self->fitted.count < plan->factor_count + 2)
        return fail(error, "%zu runs succeeded, and bounds for %u factors take at least %u",
                    self->fitted.count, plan->factor_count, plan->factor_count + 2);
    if (plan->method == METHOD_PAPER)
        return select_as_published(&self->chosen, &self->fitted, plan->max_order, error);
    return select_guarded(&self->chosen, &self->fitted, plan->max_order, plan->confidence, error);
}

static bool refit(experiment *self, takt_error *error) {
    regression *model = &self->model;
    const term_list *terms = &self->chosen.terms;
    regression_free(model);
    if (!gather(self)) return fail_memory(error);
    if (!select_terms(self, error) || !regression_fit(model, &self->fitted, terms->items,
                                                      terms->count, self->plan.confidence, error))
        return false;
    experiment_round round = {self->design_runs, model->term_count, model->error_bound,
                              model->variance, matrix_largest_diagonal(&model->covariance)};
    return array_push(&self->rounds, round) || fail_memory(error);
}

static size_t runs_left_for_omitted(const experiment *self) {
    size_t spent = self->runs.count + (self->check.agrees ? 0 : self->plan.checks);
    size_t allowed = OMITTED_RUNS_PER_FACTOR * self->plan.factor_count;
    return allowed - min_u64(allowed, spent);
}

/* Whether a term of twice the bound may still be missing, and runs are left to find out. */
static bool may_omit_large_term(const experiment *self) {
    return self->chosen.largest_omitted > 2 * self->plan.error_bound &&
           runs_left_for_omitted(self) >= LEAST_STEP;
}

/* The paper adds runs until the largest Cjj is halved. The guarded method adds only as many as the
 * bound seems to need, since new terms often shrink the error by themselves. */
static bool augment(experiment *self, takt_error *error) {
    const experiment_plan *plan = &self->plan;
    const regression *model = &self->model;
    size_t runs = self->runs.count;
    size_t first_runs = FIRST_RUNS_PER_FACTOR * plan->factor_count;
    /* The number of new runs has a minimum. Just a few runs can halve the Cjj of a new term, and
     * refitting after so few would encourage overfitting. */
    augmentation wanted = {model->terms, model->term_count, first_runs, 2 * runs, 0.5};
    if (plan->method == METHOD_GUARDED) {
        double needed = plan->error_bound / model->error_bound;
        if (may_omit_large_term(self))
            needed = fmin(needed, 2 * plan->error_bound / self->chosen.largest_omitted);
        wanted.shrink = fmax(wanted.shrink, step_margin * needed * needed);
        wanted.most = max_u64(first_runs, runs / MOST_STEP_SHARE);
        wanted.most = max_u64(wanted.most, LEAST_STEP);
        wanted.least = max_u64(LEAST_STEP, runs / LEAST_STEP_SHARE);
        if (model->error_bound <= plan->error_bound && may_omit_large_term(self))
            wanted.most = min_u64(wanted.most, runs_left_for_omitted(self));
    }
    if (plan->design == DESIGN_D_OPTIMAL) return design_add_optimal(&self->design, &wanted, error);
    size_t count = (size_t)fmax((double)runs / wanted.shrink - (double)runs, (double)wanted.least);
    return design_add_random(&self->design, min_u64(count, wanted.most), error);
}

static bool end_as(experiment *self, experiment_ending ending) {
    self->ending = ending;
    return true;
}

static bool begin_check(experiment *self, takt_error *error) {
    self->is_checking = true;
    return design_add_random(&self->design, self->plan.checks, error) && request_runs(self, error);
}

static bool decide(experiment *self, bool has_just_checked, takt_error *error) {
    const experiment_plan *plan = &self->plan;
    bool holds = self->model.error_bound <= plan->error_bound;
    if (design_room(&self->design) == 0) return end_as(self, EXPERIMENT_RAN_ALL);
    if (has_fixed_design(plan))
        return plan->checks ? begin_check(self, error) : end_as(self, EXPERIMENT_RAN_DESIGN);
    if (runs_left(self) == 0) {
        bool is_refuted = self->check.runs > 0 && !self->check.agrees;
        return end_as(self,
                      holds && !is_refuted ? EXPERIMENT_REACHED_BOUND : EXPERIMENT_SPENT_BUDGET);
    }
    if (holds && !may_omit_large_term(self)) {
        if (self->check.agrees || plan->checks == 0) return end_as(self, EXPERIMENT_REACHED_BOUND);
        if (!has_just_checked) return begin_check(self, error);
    }
    return augment(self, error) && request_runs(self, error);
}

bool experiment_advance(experiment *self, takt_error *error) {
    if (!check_domain(self, error)) return false;
    bool has_just_checked = self->is_checking;
    if (has_just_checked) score_check(self);
    self->is_checking = false;
    self->completed = self->runs.count;
    /* Fixed designs and the paper's method are baselines, so their check only reports and never
     * adds runs. */
    if (has_just_checked && has_fixed_design(&self->plan))
        return end_as(self, EXPERIMENT_RAN_DESIGN);
    if (has_just_checked && self->plan.method == METHOD_PAPER)
        return end_as(self, EXPERIMENT_REACHED_BOUND);
    return refit(self, error) && decide(self, has_just_checked, error);
}
