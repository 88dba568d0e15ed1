/* A least-squares fit that adds or drops one term at a time, in O(k^2) time for k terms. Columns of
 * the model matrix are packed with one bit for each run; a set bit means -1. */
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

    double least_error; /* a squared error below this is only rounding */
    size_t words;       /* in a column */
    uint64_t *factor_columns, *columns;
    double *residuals;
    /* For each group of eight runs, the sum of their residuals under each pattern of signs. */
    double (*sums)[256];
    double *projection; /* of the term last tried */
    arena memory;
} stepwise;

/* What adding a term would do. */
typedef struct {
    double coefficient;
    /* The squared length of its column's part outside the fit's span; 0 if it is aliased. */
    double remainder;
    double gain; /* the fall in the squared error */
} step;

/* Starts a fit with no terms, and room for `capacity`. Returns false when memory runs out. */
bool stepwise_start(stepwise *fit, const observations *runs, size_t capacity);
void stepwise_free(stepwise *fit);

step stepwise_try(stepwise *fit, term product);
/* Returns false, and changes nothing, if the fit is full or the term is aliased with its terms. */
bool stepwise_add(stepwise *fit, term product);
void stepwise_drop(stepwise *fit, size_t index);
/* The rise in the squared error if this term were dropped. */
double stepwise_loss(const stepwise *fit, size_t index);
/* AICc with `terms` terms, after the squared error has changed by `change`. */
double stepwise_aicc(const stepwise *fit, size_t terms, double change);

/* The dot product of a term's column and the residuals, which quickly shows whether the term is
 * worth trying. It uses the residuals of the last stepwise_refresh. */
double stepwise_screen(const stepwise *fit, term product);
void stepwise_refresh(stepwise *fit);

static inline bool stepwise_has(const stepwise *fit, term product) {
    return is_among(fit->terms, fit->count, product);
}

#endif
