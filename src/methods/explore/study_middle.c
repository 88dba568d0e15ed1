/* Finds the curvature of the numeric factors, once each workload has its two-level model. */
#include <stdlib.h>

#include "base/random.h"
#include "methods/explore/study.h"

enum { RUNS_A_MIDDLE = 3, TRIES = 8 };

typedef struct {
    position at;
    unsigned factor; /* MAX_FACTORS for a run that checks the curves */
    size_t from;     /* among the runs of the fit */
} planned_run;

typedef struct {
    study *of;
    uint64_t numeric, random;
    ARRAY_OF(lab_run) runs;
    ARRAY_OF(planned_run) plans;
    arena memory;
} middle_round;

static unsigned factors_between(const position *at) {
    unsigned count = 0;
    for (size_t i = 0; i < MAX_FACTORS; i++) count += fabs(at->places[i]) < 1 - 1e-9;
    return count;
}

/* A plan that makes no valid machine, or that rounds to the levels, is passed over. */
static bool add_run(middle_round *self, size_t which, planned_run plan) {
    lab_run run = {.workload = which};
    takt_error ignored;
    if (!factors_settings_between(self->of->factors, &plan.at, &self->memory, &run.settings,
                                  &ignored) ||
        factors_between(&plan.at) == 0)
        return false;
    self->memory.failed |= !array_push(&self->runs, run) || !array_push(&self->plans, plan);
    return true;
}

static void plan_middles(middle_round *self, size_t which, unsigned index) {
    const observations *fitted = &self->of->experiments[which].fitted;
    point taken[RUNS_A_MIDDLE];
    size_t count = 0, first = random_below(&self->random, fitted->count);
    for (size_t i = 0;
         i < min_u64(fitted->count, (size_t)TRIES * RUNS_A_MIDDLE) && count < RUNS_A_MIDDLE; i++) {
        size_t from = (first + i) % fitted->count;
        point others = fitted->points[from] & ~factor_bit(index);
        planned_run plan = {position_of(others), index, from};
        plan.at.places[index] = 0;
        if (!is_among(taken, count, others) && add_run(self, which, plan)) taken[count++] = others;
    }
}

static void plan_checks(middle_round *self, size_t which, size_t count) {
    for (size_t tries = 0, made = 0; made < count && tries < TRIES * count; tries++) {
        planned_run plan = {position_of(random_next(&self->random)), MAX_FACTORS, 0};
        for (uint64_t rest = self->numeric; rest; rest &= rest - 1)
            if (random_below(&self->random, 4) > 0)
                plan.at.places[first_factor(rest)] = 2 * random_fraction(&self->random) - 1;
        made += add_run(self, which, plan);
    }
}

static void fit_factor(const middle_round *self, size_t which, unsigned index) {
    const experiment *each = &self->of->experiments[which];
    curved_model *made = &self->of->curves[which];
    middle_run runs[RUNS_A_MIDDLE];
    size_t count = 0;
    for (size_t i = 0; i < self->runs.count; i++) {
        const planned_run *plan = &self->plans.items[i];
        double response = transform_apply(each->plan.transform, self->runs.items[i].response);
        if (self->runs.items[i].workload == which && plan->factor == index && isfinite(response))
            runs[count++] = (middle_run){each->fitted.points[plan->from], plan->at.places[index],
                                         response - each->fitted.values[plan->from]};
    }
    if (count == 0) return;
    curvature_fit(&made->curves, &each->model, index, runs, count);
    made->factors |= factor_bit(index);
}

static bool check_curves(middle_round *self, size_t which) {
    const experiment *each = &self->of->experiments[which];
    const transform *scale = each->plan.transform;
    curved_model *made = &self->of->curves[which];
    inner_run *runs = arena_array(&self->memory, inner_run, each->plan.checks + 1);
    double errors = 0, straight_errors = 0;
    for (size_t i = 0; runs && i < self->runs.count; i++) {
        const lab_run *run = &self->runs.items[i];
        inner_run next = {self->plans.items[i].at, transform_apply(scale, run->response)};
        made->runs += run->workload == which;
        if (run->workload != which || self->plans.items[i].factor != MAX_FACTORS ||
            !isfinite(next.response))
            continue;
        runs[made->checks++] = next;
        errors +=
            pow(curvature_predict(&made->curves, &each->model, &next.at).value - next.response, 2);
        straight_errors += pow(
            curvature_predict(&(curvature){0}, &each->model, &next.at).value - next.response, 2);
    }
    made->rms_error = sqrt(errors / (double)made->checks);
    made->straight_rms_error = sqrt(straight_errors / (double)made->checks);
    curvature_calibrate(&made->curves, &each->model, each->plan.confidence, runs, made->checks);
    return runs != NULL;
}

bool study_find_curves(study *self, takt_error *error) {
    middle_round round = {.of = self, .random = hash_mix(self->plan.experiment.seed)};
    const experiment_plan *plan = &self->plan.experiment;
    size_t workloads = self->lab->workload_count;
    if (!(self->curves = arena_array(&self->memory, curved_model, workloads)))
        return fail_memory(error);
    for (unsigned i = 0; i < self->factors->count; i++)
        if ((self->scales[i] = factor_scale_of(self->factors, i)).is_numeric)
            round.numeric |= factor_bit(i);
    size_t needed = (size_t)RUNS_A_MIDDLE * term_order(round.numeric) + plan->checks;
    for (size_t i = 0; i < workloads && round.numeric; i++) {
        if ((self->curves[i].lacks_budget =
                 self->experiments[i].runs.count + needed > plan->budget))
            continue;
        for (uint64_t rest = round.numeric; rest; rest &= rest - 1)
            plan_middles(&round, i, first_factor(rest));
        plan_checks(&round, i, plan->checks);
    }
    bool ok = (!round.memory.failed || fail_memory(error)) &&
              lab_perform(self->lab, round.runs.items, round.runs.count, error);
    for (size_t i = 0; ok && i < workloads; i++) {
        for (uint64_t rest = round.numeric; rest; rest &= rest - 1)
            fit_factor(&round, i, first_factor(rest));
        ok = check_curves(&round, i) || fail_memory(error);
    }
    free(round.runs.items);
    free(round.plans.items);
    arena_free(&round.memory);
    return ok;
}
