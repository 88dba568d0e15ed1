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

/* A model that lacks the term says 0, and is as sure of that as its runs allow. */
static estimate size_in(const inquiry *each, term product) {
    const regression *model = &each->model;
    size_t at = position_in(model->terms, model->term_count, product);
    if (at < model->term_count) return regression_coefficient(model, at);
    estimate omitted = regression_try(model, &each->fitted, product);
    return (estimate){0, fabs(omitted.value) + omitted.bound};
}

/* The weighted mean of `count` models. They share runs, so their errors may agree, and bounds add
 * up. With no `workloads` there is one. */
static bool rank_mean(study *self, const inquiry *inquiries, const workload *workloads,
                      size_t count, ranking *mean) {
    size_t most = 0;
    for (size_t i = 0; i < count; i++) most += inquiries[i].model.term_count;
    effect *effects = arena_array(&self->memory, effect, most);
    if (!effects) return false;
    *mean = (ranking){.effects = effects};
    for (const inquiry *each = inquiries; each < inquiries + count; each++)
        for (size_t i = 0; i < each->model.term_count; i++)
            if (!ranking_find(mean, each->model.terms[i]))
                effects[mean->count++].product = each->model.terms[i];
    for (size_t i = 0; i < count; i++) {
        double weight = workloads ? workloads[i].weight : 1;
        mean->error_bound += weight * inquiries[i].model.error_bound;
        for (effect *each = effects; each < effects + mean->count; each++) {
            estimate part = size_in(&inquiries[i], each->product);
            each->size.value += weight * part.value;
            each->size.bound += weight * part.bound;
        }
    }
    qsort(effects, mean->count, sizeof *effects, by_rank);
    return true;
}

bool study_rank(study *self, takt_error *error) {
    const lab *place = self->place;
    self->rankings = arena_array(&self->memory, ranking, place->workload_count);
    bool ok = self->rankings && rank_mean(self, self->inquiries, place->workloads,
                                          place->workload_count, &self->mean);
    for (size_t i = 0; ok && i < place->workload_count; i++)
        ok = rank_mean(self, &self->inquiries[i], NULL, 1, &self->rankings[i]);
    return ok || fail_memory(error);
}
