#include <stdlib.h>

#include "methods/explore/study.h"

static int by_rank(const void *first, const void *second) {
    const effect *a = first, *b = second;
    if (a->product && b->product && fabs(a->size.value) != fabs(b->size.value))
        return fabs(a->size.value) < fabs(b->size.value) ? 1 : -1;
    return (a->product > b->product) - (a->product < b->product);
}

const effect *ranking_find(const ranking *self, term product) {
    for (size_t i = 0; i < self->count; i++)
        if (self->effects[i].product == product) return &self->effects[i];
    return NULL;
}

/* If the model lacks the term, its coefficient counts as 0. The bound is then the largest size that
 * the runs leave possible. */
static estimate size_in(const experiment *each, term product) {
    const regression *model = &each->model;
    size_t at = position_in(model->terms, model->term_count, product);
    if (at < model->term_count) return regression_coefficient(model, at);
    estimate omitted = regression_try(model, &each->fitted, product);
    return (estimate){0, fabs(omitted.value) + omitted.bound};
}

/* Ranks the terms of the weighted mean of `count` models. The models use many of the same
 * configurations, so their errors may be correlated, and their bounds are added linearly.
 * `workloads` is NULL for a single model. */
static bool rank_mean(study *self, const experiment *experiments, const workload *workloads,
                      size_t count, ranking *mean) {
    size_t most = 0;
    for (size_t i = 0; i < count; i++) most += experiments[i].model.term_count;
    effect *effects = arena_array(&self->memory, effect, most);
    if (!effects) return false;
    *mean = (ranking){.effects = effects};
    for (const experiment *each = experiments; each < experiments + count; each++)
        for (size_t i = 0; i < each->model.term_count; i++)
            if (!ranking_find(mean, each->model.terms[i]))
                effects[mean->count++].product = each->model.terms[i];
    for (size_t i = 0; i < count; i++) {
        double weight = workloads ? workloads[i].weight : 1;
        mean->error_bound += weight * experiments[i].model.error_bound;
        for (effect *each = effects; each < effects + mean->count; each++) {
            estimate part = size_in(&experiments[i], each->product);
            each->size.value += weight * part.value;
            each->size.bound += weight * part.bound;
        }
    }
    qsort(effects, mean->count, sizeof *effects, by_rank);
    return true;
}

bool study_rank(study *self, takt_error *error) {
    const lab *the_lab = self->lab;
    self->rankings = arena_array(&self->memory, ranking, the_lab->workload_count);
    bool ok = self->rankings && rank_mean(self, self->experiments, the_lab->workloads,
                                          the_lab->workload_count, &self->mean);
    for (size_t i = 0; ok && i < the_lab->workload_count; i++)
        ok = rank_mean(self, &self->experiments[i], NULL, 1, &self->rankings[i]);
    return ok || fail_memory(error);
}
