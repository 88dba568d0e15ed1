#include "methods/explore/model/regression.h"

#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

double corrected_aic(double squared_error, size_t runs, size_t terms) {
    if (terms >= runs) return INFINITY;
    double n = (double)runs, k = (double)terms;
    return n * log(squared_error / (n - k)) + 2 * k + 2 * (k + 1) * (k + 2) / (n - k);
}

/* Fits the residuals, and adds the result to the coefficients. A second call removes the rounding
 * error of the first. */
static void refine(regression *fit, const observations *runs) {
    double moments[MAX_TERMS] = {0}, row[MAX_TERMS];
    for (size_t run = 0; run < runs->count; run++) {
        model_row(fit->terms, fit->term_count, runs->points[run], row);
        double left = runs->values[run] - dot_product(row, fit->coefficients, fit->term_count);
        add_scaled(moments, left, row, fit->term_count);
    }
    matrix_times(&fit->covariance, moments, row);
    add_scaled(fit->coefficients, 1, row, fit->term_count);
}

static void measure_error(regression *fit, const observations *runs, double confidence) {
    double mean = 0, total = 0, unexplained = 0, freedom = (double)(runs->count - fit->term_count);
    for (size_t run = 0; run < runs->count; run++) mean += runs->values[run] / (double)runs->count;
    for (size_t run = 0; run < runs->count; run++) {
        total += pow(runs->values[run] - mean, 2);
        unexplained += pow(runs->values[run] - regression_value(fit, runs->points[run]), 2);
    }
    fit->r_squared = total > unexplained ? 1 - unexplained / total : 0;
    fit->aicc = corrected_aic(unexplained, runs->count, fit->term_count);
    if (freedom == 0) return;
    fit->variance = unexplained / freedom;
    fit->t = gsl_cdf_tdist_Qinv((1 - confidence) / 2, freedom);
    fit->error_bound = fit->t * sqrt(fit->variance * matrix_largest_diagonal(&fit->covariance));
}

bool regression_fit(regression *fit, const observations *runs, const term *terms, size_t count,
                    double confidence, takt_error *error) {
    *fit = (regression){.run_count = runs->count, .term_count = count};
    if (count == 0 || count > MAX_TERMS)
        return fail(error, "a model has 1 to %d terms, not %zu", MAX_TERMS, count);
    fit->terms = malloc(count * sizeof *terms);
    fit->coefficients = calloc(count, sizeof(double));
    fit->covariance = matrix_create(count);
    if (!fit->terms || !fit->coefficients || !fit->covariance.cells) return fail_memory(error);
    memcpy(fit->terms, terms, count * sizeof *terms);
    if (runs->count < count ||
        !invert_information(&fit->covariance, terms, runs->points, runs->count, 0))
        return fail(error, "%zu runs cannot tell the model's %zu terms apart", runs->count, count);
    refine(fit, runs);
    refine(fit, runs);
    measure_error(fit, runs, confidence);
    return true;
}

void regression_free(regression *fit) {
    free(fit->terms);
    free(fit->coefficients);
    free(fit->covariance.cells);
    *fit = (regression){0};
}

estimate regression_coefficient(const regression *fit, size_t index) {
    return (estimate){fit->coefficients[index],
                      fit->t * sqrt(fit->variance * matrix_row(&fit->covariance, index)[index])};
}

double regression_value(const regression *fit, point at) {
    double sum = 0;
    for (size_t i = 0; i < fit->term_count; i++)
        sum += fit->coefficients[i] * term_at(fit->terms[i], at);
    return sum;
}

static double quadratic_form(const regression *fit, const double *vector) {
    double product[MAX_TERMS];
    matrix_times(&fit->covariance, vector, product);
    return dot_product(vector, product, fit->term_count);
}

double regression_leverage(const regression *fit, point at) {
    double row[MAX_TERMS];
    model_row(fit->terms, fit->term_count, at, row);
    return quadratic_form(fit, row);
}

estimate regression_predict_row(const regression *fit, const double *row) {
    return (estimate){dot_product(row, fit->coefficients, fit->term_count),
                      fit->t * sqrt(fit->variance * (1 + quadratic_form(fit, row)))};
}

estimate regression_predict(const regression *fit, point at) {
    double row[MAX_TERMS];
    model_row(fit->terms, fit->term_count, at, row);
    return regression_predict_row(fit, row);
}

estimate regression_try(const regression *fit, const observations *runs, term extra) {
    static const double least_remainder = 1e-6;
    double overlaps[MAX_TERMS] = {0}, row[MAX_TERMS], moment = 0;
    for (size_t run = 0; run < runs->count; run++) {
        double sign = term_at(extra, runs->points[run]);
        model_row(fit->terms, fit->term_count, runs->points[run], row);
        add_scaled(overlaps, sign, row, fit->term_count);
        moment += sign * runs->values[run];
    }
    double remainder = (double)runs->count - quadratic_form(fit, overlaps);
    if (remainder < least_remainder) return (estimate){0, INFINITY};
    moment -= dot_product(overlaps, fit->coefficients, fit->term_count);
    return (estimate){moment / remainder, fit->t * sqrt(fit->variance / remainder)};
}
