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
    inquiry tried;
    bool ok = inquiry_start(&tried, &plan->inquiry, NULL, error);
    inquiry_free(&tried);
    return ok;
}

static bool start_inquiry(study *self, size_t index, takt_error *error) {
    inquiry *each = &self->inquiries[index];
    point_list earlier = {0};
    const double *responses = NULL;
    bool ok = (!self->plan.earlier || study_inherit(self, index, &earlier, &responses, error)) &&
              inquiry_start(each, &self->plan.inquiry, &earlier, error);
    for (size_t i = 0; ok && responses && i < earlier.count; i++) {
        each->trials.items[i].response = responses[i];
        self->place->counts.asked++;
        self->place->counts.reused++;
    }
    free(earlier.items);
    return ok;
}

/* If failed runs prevent a fit, the user needs their cause, and any level that they all share. That
 * says more than the fit's own error. */
static bool explain_failures(const study *self, const inquiry *each, takt_error *error) {
    uint64_t ever_high = 0, ever_low = 0;
    const trial *failed = NULL;
    for (const trial *run = each->trials.items; run < each->trials.items + each->trials.count;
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
    const workload *of = &self->place->workloads[each - self->inquiries];
    return of->trace && fail_at(error, "%s", of->name);
}

/* Submits the pending runs of all workloads in one batch, to keep a cluster busy. */
static bool run_round(study *self, bool *goes_on, takt_error *error) {
    ARRAY_OF(lab_run) runs = {0};
    ARRAY_OF(trial *) trials = {0};
    arena memory = {0};
    bool ok = true;
    for (size_t index = 0; index < self->place->workload_count; index++) {
        inquiry *each = &self->inquiries[index];
        for (size_t i = each->answered; ok && i < each->trials.count; i++) {
            trial *asked = &each->trials.items[i];
            lab_run run = {.workload = index};
            if (!isnan(asked->response)) continue;
            ok = factors_settings(self->factors, asked->at, &memory, &run.settings, error) &&
                 ((array_push(&runs, run) && array_push(&trials, asked)) || fail_memory(error));
        }
    }
    ok = ok && lab_perform(self->place, runs.items, runs.count, error);
    for (size_t i = 0; ok && i < trials.count; i++) {
        trials.items[i]->response = runs.items[i].response;
        trials.items[i]->failure = runs.items[i].failure;
    }
    *goes_on = false;
    for (size_t index = 0; ok && index < self->place->workload_count; index++) {
        inquiry *each = &self->inquiries[index];
        if (each->ending != INQUIRY_GOES_ON) continue;
        ok = inquiry_advance(each, error) || explain_failures(self, each, error);
        *goes_on |= each->ending == INQUIRY_GOES_ON;
    }
    free(runs.items);
    free(trials.items);
    arena_free(&memory);
    return ok;
}

bool study_run(study *self, const study_plan *plan, factor_set *factors, lab *place,
               takt_error *error) {
    *self = (study){.plan = *plan, .factors = factors, .place = place};
    self->inquiries = arena_array(&self->memory, inquiry, place->workload_count);
    bool ok = self->inquiries || fail_memory(error);
    for (size_t i = 0; ok && i < place->workload_count; i++) ok = start_inquiry(self, i, error);
    for (bool goes_on = true; ok && goes_on;) ok = run_round(self, &goes_on, error);
    return ok && study_rank(self, error) && (!plan->finds_best || study_find_best(self, error));
}

void study_free(study *self) {
    for (size_t i = 0; self->inquiries && i < self->place->workload_count; i++)
        inquiry_free(&self->inquiries[i]);
    arena_free(&self->memory);
}

size_t study_simulations(const study *self) {
    size_t count = 0;
    for (size_t i = 0; i < self->place->workload_count; i++)
        count += self->inquiries[i].trials.count;
    return count;
}
