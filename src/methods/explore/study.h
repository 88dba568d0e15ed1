/* A study: a model of the response for each workload, and their weighted mean. */
#ifndef TAKT_METHODS_EXPLORE_STUDY_H
#define TAKT_METHODS_EXPLORE_STUDY_H

#include "methods/explore/model/inquiry.h"
#include "methods/explore/saved.h"

enum { MAX_FINALISTS = 5 };

typedef struct {
    term product;
    estimate size;
} effect;

/* The intercept, and then the other terms by falling size. */
typedef struct {
    const effect *effects;
    size_t count;
    double error_bound;
} ranking;

/* One of the configurations that the models like best. */
typedef struct {
    point at;
    double cost;
    prediction predicted;
    double simulated;    /* NAN if a run failed */
    const char *failure; /* or NULL */
} finalist;

typedef struct {
    inquiry_plan inquiry;
    const saved_study *earlier; /* to go on from; or NULL */
    bool finds_best;
    double cost_limit; /* INFINITY for none */
} study_plan;

typedef struct {
    study_plan plan;
    factor_set *factors;
    lab *place;
    inquiry *inquiries; /* one for each workload */
    ranking *rankings;  /* the same */
    ranking mean;
    finalist finalists[MAX_FINALISTS]; /* the best by simulation comes first */
    size_t finalist_count;
    arena memory;
} study;

/* Refuses, with no run, a plan that cannot be followed. */
bool study_check(const study_plan *plan, const factor_set *factors, takt_error *error);

/* `factors` and `place` must outlive it. Free it even after a failure. */
bool study_run(study *self, const study_plan *plan, factor_set *factors, lab *place,
               takt_error *error);
void study_free(study *self);

/* The runs that the models asked for, whether they were made now or found in the store. */
size_t study_simulations(const study *self);

/* NULL if the ranking lacks the term. */
const effect *ranking_find(const ranking *self, term product);

/* The parts of study_run. */

/* The points of the earlier study's runs of one workload, with the new factors as they were then.
 * `responses` is set to the earlier answers, or to NULL if the store is to give them. */
bool study_inherit(const study *self, size_t index, point_list *points, const double **responses,
                   takt_error *error);
bool study_rank(study *self, takt_error *error);
bool study_find_best(study *self, takt_error *error);
/* The cheapest configuration. */
point cheapest_point(const factor_set *factors);
double cost_at(const factor_set *factors, point at);

#endif
