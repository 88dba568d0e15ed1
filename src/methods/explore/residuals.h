/* What a model's residuals say about its assumptions. */
#ifndef TAKT_METHODS_EXPLORE_RESIDUALS_H
#define TAKT_METHODS_EXPLORE_RESIDUALS_H

#include "methods/explore/model/inquiry.h"

typedef struct {
    size_t outliers; /* runs further from the model than chance would put any, at 1% */
    /* With the same terms under each transform: the largest residual of the response itself, as in
     * Figure 2 of Joseph and others. NAN where the transform cannot take the responses. */
    double largest_residuals[TRANSFORM_COUNT];
    const transform *better; /* one that would at least halve the largest residual; or NULL */
} residual_review;

residual_review review_residuals(const inquiry *self);

#endif
