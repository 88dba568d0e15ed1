/* The building of one error-bounded linear model, after Joseph, Vaswani and Thazhuthaveetil (2006):
 * design, run, select terms, and design again. It only asks for runs; the caller makes them.
 *
 *     inquiry_start(&self, ...);
 *     while (self.ending == INQUIRY_GOES_ON) {
 *         for (size_t i = self.answered; i < self.trials.count; i++) ... set its response ...
 *         inquiry_advance(&self, error);
 *     }
 */
#ifndef TAKT_METHODS_EXPLORE_MODEL_INQUIRY_H
#define TAKT_METHODS_EXPLORE_MODEL_INQUIRY_H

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

typedef enum { METHOD_GUARDED, METHOD_PAPER, METHOD_COUNT } inquiry_method;

typedef enum {
    INQUIRY_GOES_ON,
    INQUIRY_REACHED_BOUND,
    INQUIRY_SPENT_BUDGET,
    INQUIRY_RAN_DESIGN, /* one of a fixed size */
    INQUIRY_RAN_ALL     /* there is no other configuration */
} inquiry_ending;

/* As on the command line and in JSON. */
extern const char *const design_names[DESIGN_COUNT], *const method_names[METHOD_COUNT],
                                                         *const ending_names[];

typedef struct {
    unsigned factor_count;
    double error_bound, confidence;
    size_t budget;     /* runs */
    size_t fixed_runs; /* a design of just so many; 0 to grow one, or for a design's usual size */
    size_t checks;     /* fresh random runs to test the model on */
    unsigned max_order;
    design_kind design;
    inquiry_method method;
    const transform *transform;
    uint64_t seed;
} inquiry_plan;

typedef struct {
    point at;
    double response;     /* before the transform */
    const char *failure; /* or NULL; a run that failed is in no fit */
    double predicted;    /* of a run that checked the model, transformed; otherwise NAN */
} trial;

typedef struct {
    size_t runs, terms;
    double error_bound, variance, largest_cjj;
} inquiry_round;

/* The model's errors on runs that it had not seen. */
typedef struct {
    size_t runs, inside; /* those within their prediction intervals */
    double rms_error, expected_rms_error, largest_error;
    double mean_relative_error; /* of the response itself */
    bool agrees;                /* by an F test, with the model's own error variance */
} model_check;

typedef struct {
    inquiry_plan plan;
    ARRAY_OF(trial) trials;
    size_t answered;
    inquiry_ending ending;

    regression model;
    observations fitted; /* the runs that it is fitted to */
    selection chosen;
    model_check check; /* the last */
    ARRAY_OF(inquiry_round) rounds;
    size_t design_runs; /* the trials that a fit may use: all, but for a check that stays apart */
    size_t inherited;   /* the first of them, which an earlier study chose */
    unsigned resolution;

    design layout;
    bool is_checking;
    point_list fitted_points;
    ARRAY_OF(double) fitted_values;
} inquiry;

/* `earlier` are the distinct points of a study that this one goes on from; they are the first to be
 * asked for. */
bool inquiry_start(inquiry *self, const inquiry_plan *plan, const point_list *earlier,
                   takt_error *error);
/* Takes the answers, and asks for more or ends. */
bool inquiry_advance(inquiry *self, takt_error *error);
void inquiry_free(inquiry *self);

#endif
