/* Checks a model's residuals for outliers, and for a transform that would fit better. */
#ifndef TAKT_METHODS_EXPLORE_RESIDUALS_H
#define TAKT_METHODS_EXPLORE_RESIDUALS_H

#include "methods/explore/model/experiment.h"

typedef struct {
    size_t outliers; /* runs whose residual is too large for chance, at the 1% level */
    /* For each transform, the largest residual when the same terms are fitted under it. It is in
     * the response's own units, as in Figure 2 of Joseph and others. It is NAN if a response is
     * outside the transform's domain. */
    double largest_residuals[TRANSFORM_COUNT];
    const transform *better; /* one that would at least halve the largest residual; or NULL */
} residual_review;

residual_review review_residuals(const experiment *self);

#endif
