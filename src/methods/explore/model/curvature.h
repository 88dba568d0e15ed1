/* Extends a two-level model to the values between the levels. A factor's place x runs from -1 at
 * its low level to +1 at its high one, and the curvature is a term in 1 - x², which is 0 at both.
 *
 * A cache that is half as large keeps the same share of its gain whether memory is fast or slow. So
 * the term is first a share of the factor's own effect, interactions and all: the model is read at
 * x + share (1 - x²). What that leaves, such as a hump between two equal ends, is an offset. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_CURVATURE_H
#define TAKT_METHODS_EXPLORE_MODEL_CURVATURE_H

#include "methods/explore/model/regression.h"

typedef struct {
    double places[MAX_FACTORS];
} position;

position position_of(point at);

typedef struct {
    double shares[MAX_FACTORS], offsets[MAX_FACTORS];
    /* The bound on the error of a factor's curve, as a multiple of the size of its effect. */
    double spread;
} curvature;

/* A run of the fit, made again with one factor moved to its middle. Responses are transformed. */
typedef struct {
    point from;
    double place, change;
} middle_run;

/* Fits one factor's share and offset. */
void curvature_fit(curvature *self, const regression *model, unsigned factor,
                   const middle_run *runs, size_t count);

typedef struct {
    position at;
    double response; /* transformed */
} inner_run;

/* Sets the spread from the errors on runs that nothing was fitted to. */
void curvature_calibrate(curvature *self, const regression *model, double confidence,
                         const inner_run *runs, size_t count);

/* The prediction interval for one new run. At a point, it is that of regression_predict. */
estimate curvature_predict(const curvature *self, const regression *model, const position *at);

/* The coefficient of the factor's x², averaged over the other factors' levels. */
double curvature_coefficient(const curvature *self, const regression *model, unsigned factor);

#endif
