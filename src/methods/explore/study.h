/* A study is one call of `takt explore`. It has an experiment, and so a model, for each workload,
 * and it ranks the terms of their weighted mean. */
#ifndef TAKT_METHODS_EXPLORE_STUDY_H
#define TAKT_METHODS_EXPLORE_STUDY_H

#include "methods/explore/front.h"
#include "methods/explore/model/experiment.h"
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

/* One of the configurations with the best predicted response. */
typedef struct {
    point at;
    double cost;
    prediction predicted;
    double simulated;    /* NAN if a run failed */
    const char *failure; /* or NULL */
} finalist;

/* What the runs between the levels found for one workload. */
typedef struct {
    curvature curves;
    uint64_t factors;                     /* those that have a curve */
    size_t runs, checks;                  /* the second are among the first */
    double rms_error, straight_rms_error; /* on the checks, with the curves and without */
    bool lacks_budget;
} curved_model;

typedef struct {
    experiment_plan experiment;
    const saved_study *earlier; /* the study to extend; or NULL */
    bool finds_curves, finds_best;
    double cost_limit; /* INFINITY for none */
} study_plan;

typedef struct {
    study_plan plan;
    factor_set *factors;
    lab *lab;
    experiment *experiments; /* one for each workload */
    ranking *rankings;       /* one for each workload */
    ranking mean;
    curved_model *curves; /* one for each workload; NULL unless they were asked for */
    factor_scale scales[MAX_FACTORS];
    finalist finalists[MAX_FINALISTS]; /* the best by simulation comes first */
    size_t finalist_count;
    design_space designs; /* empty unless front_is_wanted */
    arena memory;
} study;

/* Checks the plan before anything is run. */
bool study_check(const study_plan *plan, const factor_set *factors, takt_error *error);

/* `factors` and `the_lab` must outlive the study. Free it even after a failure. */
bool study_run(study *self, const study_plan *plan, factor_set *factors, lab *the_lab,
               takt_error *error);
void study_free(study *self);

/* Counts the runs that the experiments requested, whether simulated now or found in the store. */
size_t study_simulations(const study *self);

/* NULL if the ranking lacks the term. */
const effect *ranking_find(const ranking *self, term product);

/* The parts of study_run. */

/* Lists the points that the earlier study ran for one workload, with each new factor at the level
 * that those runs had. `responses` is set to the earlier responses, or to NULL if they are to come
 * from the store. */
bool study_inherit(const study *self, size_t index, point_list *points, const double **responses,
                   takt_error *error);
bool study_rank(study *self, takt_error *error);
bool study_find_curves(study *self, takt_error *error);
bool study_find_best(study *self, takt_error *error);
bool study_find_front(study *self, takt_error *error);
/* The cheapest configuration. */
point cheapest_point(const factor_set *factors);
double cost_at(const factor_set *factors, point at);

#endif
