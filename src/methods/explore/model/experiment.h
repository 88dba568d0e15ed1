/* An experiment builds one error-bounded linear model, after Joseph, Vaswani and Thazhuthaveetil
 * (2006). In each round it extends the design, waits for the new runs, selects terms and fits them.
 * It only requests runs, and the caller makes them:
 *
 *     experiment_start(&self, ...);
 *     while (self.ending == EXPERIMENT_UNFINISHED) {
 *         for (size_t i = self.completed; i < self.runs.count; i++) ... set its response ...
 *         experiment_advance(&self, error);
 *     }
 */
#ifndef TAKT_METHODS_EXPLORE_MODEL_EXPERIMENT_H
#define TAKT_METHODS_EXPLORE_MODEL_EXPERIMENT_H

#include "methods/explore/model/design.h"
#include "methods/explore/model/regression.h"
#include "methods/explore/model/selection.h"
#include "methods/explore/model/transform.h"

typedef enum {
    DESIGN_D_OPTIMAL,
    DESIGN_RANDOM,
    DESIGN_FULL,
    DESIGN_FRACTIONAL,
    DESIGN_PLACKETT_BURMAN,
    DESIGN_FOLDOVER,
    DESIGN_COUNT
} design_kind;

typedef enum { METHOD_GUARDED, METHOD_PAPER, METHOD_COUNT } experiment_method;

typedef enum {
    EXPERIMENT_UNFINISHED,
    EXPERIMENT_REACHED_BOUND,
    EXPERIMENT_SPENT_BUDGET,
    EXPERIMENT_RAN_DESIGN, /* a design of fixed size has been run */
    EXPERIMENT_RAN_ALL     /* there is no other configuration */
} experiment_ending;

/* As on the command line and in JSON. */
extern const char *const design_names[DESIGN_COUNT], *const method_names[METHOD_COUNT],
                                                         *const ending_names[];

typedef struct {
    unsigned factor_count;
    double error_bound, confidence;
    size_t budget;     /* runs */
    size_t fixed_runs; /* a fixed number of runs; 0 for as many as the design needs */
    size_t checks;     /* fresh random runs to test the model on */
    unsigned max_order;
    design_kind design;
    experiment_method method;
    const transform *transform;
    uint64_t seed;
} experiment_plan;

typedef struct {
    point at;
    double response;     /* before the transform */
    const char *failure; /* or NULL; a run that failed is in no fit */
    /* What the model predicted, transformed, if this run checked it; otherwise NAN. */
    double predicted;
} experiment_run;

typedef struct {
    size_t runs, terms;
    double error_bound, variance, largest_cjj;
} experiment_round;

/* The model's errors on runs that it had not seen. */
typedef struct {
    size_t runs, inside; /* those within their prediction intervals */
    double rms_error, expected_rms_error, largest_error;
    double mean_relative_error; /* with the transform undone */
    bool agrees;                /* whether an F test accepts the model's own error variance */
} model_check;

typedef struct {
    experiment_plan plan;
    ARRAY_OF(experiment_run) runs;
    /* The runs from this index on are waiting for their responses. */
    size_t completed;
    experiment_ending ending;

    regression model;
    observations fitted; /* the runs that the model is fitted to */
    selection chosen;
    model_check check; /* the most recent check */
    ARRAY_OF(experiment_round) rounds;
    size_t design_runs; /* the runs that a fit may use: all but the check of a fixed design */
    size_t inherited;   /* how many of the first runs come from an earlier study */
    unsigned resolution;

    design design;
    bool is_checking;
    point_list fitted_points;
    ARRAY_OF(double) fitted_values;
} experiment;

/* `earlier` lists the distinct points of a study that this one extends, or is NULL. They are the
 * first runs to be requested. */
bool experiment_start(experiment *self, const experiment_plan *plan, const point_list *earlier,
                      takt_error *error);
/* Call this once every requested run has a response or a failure. It refits the model, and then
 * either requests more runs or sets `ending`. */
bool experiment_advance(experiment *self, takt_error *error);
void experiment_free(experiment *self);

#endif
