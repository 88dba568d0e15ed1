#include "methods/explore/study.h"

#include <stdlib.h>

#include "base/text.h"

bool study_check(const study_plan *plan, const factor_set *factors, takt_error *error) {
    if (isfinite(plan->cost_limit)) {
        double least = cost_at(factors, cheapest_point(factors));
        if (least == cost_at(factors, ~cheapest_point(factors)))
            return fail_usage(error,
                              "--cost-limit needs a cost for some factor in the factors file");
        if (least > plan->cost_limit)
            return fail_usage(
                error, "no configuration is within --cost-limit: the cheapest costs %g", least);
    }
    experiment tried;
    bool ok = experiment_start(&tried, &plan->experiment, NULL, error);
    experiment_free(&tried);
    return ok;
}

static bool start_experiment(study *self, size_t index, takt_error *error) {
    experiment *each = &self->experiments[index];
    point_list earlier = {0};
    const double *responses = NULL;
    bool ok = (!self->plan.earlier || study_inherit(self, index, &earlier, &responses, error)) &&
              experiment_start(each, &self->plan.experiment, &earlier, error);
    for (size_t i = 0; ok && responses && i < earlier.count; i++) {
        each->runs.items[i].response = responses[i];
        self->lab->counts.asked++;
        self->lab->counts.reused++;
    }
    free(earlier.items);
    return ok;
}

/* If failed runs prevent a fit, the user needs their cause, and any level that they all share. That
 * says more than the fit's own error. */
static bool explain_failures(const study *self, const experiment *each, takt_error *error) {
    uint64_t ever_high = 0, ever_low = 0;
    const experiment_run *failed = NULL;
    for (const experiment_run *run = each->runs.items; run < each->runs.items + each->runs.count;
         run++) {
        if (run->failure) failed = run;
        if (run->failure) continue;
        ever_high |= run->at;
        ever_low |= ~run->at;
    }
    uint64_t stuck = all_factors(self->factors->count) & ~(ever_high & ever_low);
    if (failed && stuck && (ever_high | ever_low)) {
        unsigned index = first_factor(stuck);
        (void)fail(error, "every run with %s %s failed", self->factors->items[index].name,
                   level_names[level_at(ever_low, index)]);
    }
    if (failed)
        append(error->message, sizeof error->message, "; the last failure: %s", failed->failure);
    const workload *of = &self->lab->workloads[each - self->experiments];
    return of->trace && fail_at(error, "%s", of->name);
}

/* Submits the pending runs of all workloads in one batch, to keep a cluster busy. */
static bool run_round(study *self, bool *goes_on, takt_error *error) {
    ARRAY_OF(lab_run) runs = {0};
    ARRAY_OF(experiment_run *) pending = {0};
    arena memory = {0};
    bool ok = true;
    for (size_t index = 0; index < self->lab->workload_count; index++) {
        experiment *each = &self->experiments[index];
        for (size_t i = each->completed; ok && i < each->runs.count; i++) {
            experiment_run *asked = &each->runs.items[i];
            lab_run run = {.workload = index};
            if (!isnan(asked->response)) continue;
            ok = factors_settings(self->factors, asked->at, &memory, &run.settings, error) &&
                 ((array_push(&runs, run) && array_push(&pending, asked)) || fail_memory(error));
        }
    }
    ok = ok && lab_perform(self->lab, runs.items, runs.count, error);
    for (size_t i = 0; ok && i < pending.count; i++) {
        pending.items[i]->response = runs.items[i].response;
        pending.items[i]->failure = runs.items[i].failure;
    }
    *goes_on = false;
    for (size_t index = 0; ok && index < self->lab->workload_count; index++) {
        experiment *each = &self->experiments[index];
        if (each->ending != EXPERIMENT_UNFINISHED) continue;
        ok = experiment_advance(each, error) || explain_failures(self, each, error);
        *goes_on |= each->ending == EXPERIMENT_UNFINISHED;
    }
    free(runs.items);
    free(pending.items);
    arena_free(&memory);
    return ok;
}

bool study_run(study *self, const study_plan *plan, factor_set *factors, lab *the_lab,
               takt_error *error) {
    *self = (study){.plan = *plan, .factors = factors, .lab = the_lab};
    self->experiments = arena_array(&self->memory, experiment, the_lab->workload_count);
    bool ok = self->experiments || fail_memory(error);
    for (size_t i = 0; ok && i < the_lab->workload_count; i++)
        ok = start_experiment(self, i, error);
    for (bool goes_on = true; ok && goes_on;) ok = run_round(self, &goes_on, error);
    return ok && study_rank(self, error) &&
           (!plan->finds_curves || study_find_curves(self, error)) &&
           (!plan->finds_best || study_find_best(self, error)) &&
           (!front_is_wanted(&the_lab->setup) || study_find_front(self, error));
}

void study_free(study *self) {
    for (size_t i = 0; self->experiments && i < self->lab->workload_count; i++)
        experiment_free(&self->experiments[i]);
    free(self->designs.points.items);
    arena_free(&self->memory);
}

size_t study_simulations(const study *self) {
    size_t count = 0;
    for (size_t i = 0; i < self->lab->workload_count; i++) count += self->experiments[i].runs.count;
    return count;
}
