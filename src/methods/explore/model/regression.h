/* A least-squares fit of given terms, with the t bound on each coefficient. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_REGRESSION_H
#define TAKT_METHODS_EXPLORE_MODEL_REGRESSION_H

#include "base/error.h"
#include "methods/explore/model/matrix.h"

typedef struct {
    double value, bound; /* the truth is within `bound` of `value`, at the fit's confidence */
} estimate;

/* A fit with as many terms as runs passes through them all, and its bounds are 0. */
typedef struct {
    size_t run_count, term_count;
    term *terms;
    double *coefficients;
    matrix covariance; /* C, the inverse of X'X */
    double variance;   /* of the error */
    double t;          /* Student's quantile for the confidence */
    double r_squared, aicc;
    double error_bound; /* the largest bound on a coefficient */
} regression;

/* `confidence` must be below 1. The fit fails if some terms are aliased, so that the runs cannot
 * tell them apart. */
bool regression_fit(regression *fit, const observations *runs, const term *terms, size_t count,
                    double confidence, takt_error *error);
void regression_free(regression *fit);

estimate regression_coefficient(const regression *fit, size_t index);
double regression_value(const regression *fit, point at);
/* The variance of regression_value, as a multiple of the error variance. */
double regression_leverage(const regression *fit, point at);
/* The prediction interval for one new run. */
estimate regression_predict(const regression *fit, point at);
/* The same, from the value of each term. */
estimate regression_predict_row(const regression *fit, const double *row);
/* Estimates the coefficient that an omitted term would get if it were added. The bound is infinite
 * if the term is aliased with the fit's terms. */
estimate regression_try(const regression *fit, const observations *runs, term extra);

/* Akaike's criterion, corrected for small samples as in Joseph and others' equation 9. */
double corrected_aic(double squared_error, size_t runs, size_t terms);

#endif
