/* Finds the best configuration. The models pick a few finalists within the cost limit, and those
 * are then simulated and ranked. */
#include <string.h>

#include "base/random.h"
#include "engine/sim/energy.h"
#include "methods/explore/study.h"

enum { MOST_FACTORS_TO_TRY_ALL = 18, STARTS = 200 };

typedef struct {
    study *of;
    double penalties[MAX_FINALISTS]; /* the predicted responses, negated if more is better */
} best_search;

point cheapest_point(const factor_set *factors) {
    point at = 0;
    for (unsigned i = 0; i < factors->count; i++)
        if (factors->items[i].cost < 0) at |= factor_bit(i);
    return at;
}

double cost_at(const factor_set *factors, point at) {
    double cost = 0;
    for (unsigned i = 0; i < factors->count; i++)
        if (level_at(at, i) == LEVEL_HIGH) cost += factors->items[i].cost;
    return cost;
}

static bool is_affordable(const study *self, point at) {
    static const double rounding = 1e-12;
    return cost_at(self->factors, at) <=
           self->plan.cost_limit + rounding * fabs(self->plan.cost_limit);
}

static double penalty_of(const study *self, double response) {
    return isnan(response) ? INFINITY : self->lab->setup.maximizes ? -response : response;
}

/* The area needs no run, so a limit on it can guide the search. */
static bool fits_area(const study *self, point at) {
    const lab_setup *setup = &self->lab->setup;
    bool fits = true;
    for (size_t i = 0; i < setup->limit_count; i++) {
        if (strcmp(setup->limits[i].figure, "area.mm2") != 0) continue;
        arena memory = {0};
        price_list prices;
        fits &=
            factors_settings(self->factors, at, &memory, &(setting_list){0}, &(takt_error){0}) &&
            price_list_make(&prices, self->factors->scratch.machine, false) &&
            price_list_area(&prices) <= setup->limits[i].most;
        arena_free(&memory);
    }
    return fits;
}

/* Makes the point a finalist if it is among the best so far. Returns its penalty, which is infinite
 * if it costs too much. */
static double consider(best_search *self, point at) {
    study *of = self->of;
    if (!is_affordable(of, at)) return INFINITY;
    double mean = 0;
    for (size_t i = 0; i < of->lab->workload_count; i++)
        mean += of->lab->workloads[i].weight *
                transform_undo(of->plan.experiment.transform,
                               regression_value(&of->experiments[i].model, at));
    double penalty = penalty_of(of, mean);
    size_t rank = 0;
    for (size_t i = 0; i < of->finalist_count; i++) {
        if (of->finalists[i].at == at) return penalty;
        rank += self->penalties[i] <= penalty;
    }
    if (rank == MAX_FINALISTS) return penalty;
    if (!fits_area(of, at)) return INFINITY;
    of->finalist_count += of->finalist_count < MAX_FINALISTS;
    for (size_t i = of->finalist_count - 1; i > rank; i--) {
        of->finalists[i] = of->finalists[i - 1];
        self->penalties[i] = self->penalties[i - 1];
    }
    of->finalists[rank] = (finalist){.at = at, .cost = cost_at(of->factors, at)};
    self->penalties[rank] = penalty;
    return penalty;
}

/* Flips one factor or two for as long as that helps. */
static void descend(best_search *self, point at) {
    double best = consider(self, at);
    for (point from = ~at; from != at;) {
        from = at;
        for (unsigned i = 0; i < self->of->factors->count; i++)
            for (unsigned j = 0; j <= i; j++) {
                point next = at ^ (factor_bit(i) | factor_bit(j));
                double penalty = consider(self, next);
                if (penalty >= best) continue;
                best = penalty;
                at = next;
            }
    }
}

static void search(study *self) {
    best_search round = {self, {0}};
    unsigned count = self->factors->count;
    if (count <= MOST_FACTORS_TO_TRY_ALL) {
        for (point at = 0; at <= all_factors(count); at++) consider(&round, at);
        return;
    }
    uint64_t random = self->plan.experiment.seed;
    for (unsigned start = 0; start < STARTS; start++) {
        point at = cheapest_point(self->factors);
        for (unsigned flips = 0; flips < count; flips++) {
            point next = at ^ factor_bit(random_below(&random, count));
            if (is_affordable(self, next)) at = next;
        }
        descend(&round, at);
    }
}

static void judge(const study *self, finalist *entry, const lab_run *runs) {
    entry->simulated = lab_mean(self->lab, runs);
    for (size_t i = 0; i < self->lab->workload_count; i++) {
        if (runs[i].failure) entry->failure = runs[i].failure;
        prediction_add(&entry->predicted,
                       prediction_of(regression_predict(&self->experiments[i].model, entry->at),
                                     self->plan.experiment.transform),
                       self->lab->workloads[i].weight);
    }
}

bool study_find_best(study *self, takt_error *error) {
    search(self);
    size_t workloads = self->lab->workload_count, count = self->finalist_count * workloads;
    lab_run *runs = arena_array(&self->memory, lab_run, count + 1);
    if (!runs) return fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        runs[i].workload = i % workloads;
        if (!factors_settings(self->factors, self->finalists[i / workloads].at, &self->memory,
                              &runs[i].settings, error))
            return false;
    }
    if (!lab_perform(self->lab, runs, count, error)) return false;
    size_t kept = 0;
    for (size_t i = 0; i < self->finalist_count; i++) {
        finalist next = self->finalists[i];
        judge(self, &next, &runs[i * workloads]);
        if (!is_within_limits(self->lab, &runs[i * workloads])) continue;
        size_t at = kept++;
        for (; at > 0 && penalty_of(self, self->finalists[at - 1].simulated) >
                             penalty_of(self, next.simulated);
             at--)
            self->finalists[at] = self->finalists[at - 1];
        self->finalists[at] = next;
    }
    self->finalist_count = kept;
    return true;
}
