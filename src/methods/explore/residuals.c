#include "methods/explore/residuals.h"

#include <gsl/gsl_cdf.h>
#include <stdlib.h>

static const double outlier_significance = 0.01, worthwhile_share = 0.5;
static const double least_relative_error = 1e-9; /* below it, residuals are rounding */

/* Counts outliers by a Bonferroni test of the studentized residuals. */
static size_t count_outliers(const experiment *self) {
    const regression *model = &self->model;
    const observations *runs = &self->fitted;
    double freedom = (double)(runs->count - model->term_count);
    if (freedom < 2) return 0;
    double limit = gsl_cdf_tdist_Qinv(outlier_significance / 2 / (double)runs->count, freedom - 1);
    size_t count = 0;
    for (size_t i = 0; i < runs->count; i++) {
        double residual = runs->values[i] - regression_value(model, runs->points[i]);
        double squared = residual * residual /
                         (model->variance * (1 - regression_leverage(model, runs->points[i])));
        count += squared * (freedom - 1) > limit * limit * (freedom - squared);
    }
    return count;
}

static double largest_residual(const experiment *self, const transform *scale, double *values) {
    observations runs = self->fitted;
    for (size_t i = 0; i < runs.count; i++) {
        values[i] = transform_apply(scale, transform_undo(self->plan.transform, runs.values[i]));
        if (!isfinite(values[i])) return NAN;
    }
    runs.values = values;
    regression model;
    takt_error ignored;
    double largest = NAN;
    if (regression_fit(&model, &runs, self->model.terms, self->model.term_count,
                       self->plan.confidence, &ignored))
        for (size_t i = 0; i < runs.count; i++)
            largest =
                fmax(largest, fabs(transform_undo(scale, regression_value(&model, runs.points[i])) -
                                   transform_undo(scale, values[i])));
    regression_free(&model);
    return largest;
}

residual_review review_residuals(const experiment *self) {
    residual_review review = {0};
    double *values = calloc(self->fitted.count, sizeof *values);
    for (size_t i = 0; i < TRANSFORM_COUNT; i++)
        review.largest_residuals[i] = values ? largest_residual(self, &transforms[i], values) : NAN;
    free(values);
    if (sqrt(self->model.variance) <= least_relative_error * fabs(self->model.coefficients[0]))
        return review;
    review.outliers = count_outliers(self);
    double best = worthwhile_share * review.largest_residuals[self->plan.transform - transforms];
    for (size_t i = 0; i < TRANSFORM_COUNT; i++) {
        if (!(review.largest_residuals[i] < best)) continue;
        best = review.largest_residuals[i];
        review.better = &transforms[i];
    }
    return review;
}
