/* A least-squares fit that takes and gives up one term at a time, each in time k^2. Columns of the
 * model matrix are packed a run to a bit, which is set for -1. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_STEPWISE_H
#define TAKT_METHODS_EXPLORE_MODEL_STEPWISE_H

#include "base/arena.h"
#include "methods/explore/model/matrix.h"

typedef struct {
    const observations *runs;
    size_t count, capacity;
    term *terms; /* in order of entry */
    double *coefficients;
    matrix covariance;
    double squared_error;

    double least_error; /* what rounding leaves of an exact fit */
    size_t words;       /* in a column */
    uint64_t *factor_columns, *columns;
    double *residuals;
    double (*sums)[256]; /* of the residuals of each eight runs, under each pattern of signs */
    double *projection;  /* of the term last tried */
    arena memory;
} stepwise;

/* What adding a term would do. */
typedef struct {
    double coefficient;
    double remainder; /* the squared length of its column that the others do not span; or 0 */
    double gain;      /* the fall in the squared error */
} step;

/* With no terms, and room for `capacity`. False when memory runs out. */
bool stepwise_start(stepwise *fit, const observations *runs, size_t capacity);
void stepwise_free(stepwise *fit);

step stepwise_try(stepwise *fit, term product);
/* False, with no change, if there is no room or the runs cannot tell it from those that are in. */
bool stepwise_add(stepwise *fit, term product);
void stepwise_drop(stepwise *fit, size_t index);
/* The rise in the squared error if this term were dropped. */
double stepwise_loss(const stepwise *fit, size_t index);
/* AICc with `terms` terms, after the squared error has changed by `change`. */
double stepwise_aicc(const stepwise *fit, size_t terms, double change);

/* A term's column times the residuals: a quick screen for what is worth trying. It is as of the
 * last stepwise_refresh. */
double stepwise_screen(const stepwise *fit, term product);
void stepwise_refresh(stepwise *fit);

static inline bool stepwise_has(const stepwise *fit, term product) {
    return is_among(fit->terms, fit->count, product);
}

#endif
