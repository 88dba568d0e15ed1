/* A finished study, read back from the report of `takt explore --json`. */
#ifndef TAKT_METHODS_EXPLORE_SAVED_H
#define TAKT_METHODS_EXPLORE_SAVED_H

#include "methods/explore/between.h"
#include "methods/explore/model/transform.h"
#include "methods/lab/lab.h"

typedef struct {
    const char *name;
    double weight;
    observations runs;       /* those that its model was fitted to, transformed */
    const double *responses; /* the same, as they were measured */
    const term *terms;
    size_t term_count;
    curvature curves;
} saved_workload;

typedef struct {
    const char *path, *response;
    const transform *transform;
    double confidence;
    factor factors[MAX_FACTORS];
    factor_scale scales[MAX_FACTORS]; /* numeric if every workload has its curve */
    unsigned factor_count;
    saved_workload workloads[MAX_WORKLOADS];
    size_t workload_count;
    json_t *report;
    arena memory;
} saved_study;

/* Free it even after a failure. */
bool saved_read(saved_study *self, const char *path, takt_error *error);
void saved_free(saved_study *self);

/* Parses a configuration. Each of `words` is NAME=LEVEL, where LEVEL is low, high or the level's
 * text in the factors file. For a numeric factor it may also be middle, a value between the levels,
 * or a per cent of the way from low to high. `others` is the level of the factors that are not
 * named; if it is NULL, all must be named. */
bool saved_point(const saved_study *self, char *const *words, const char *others, position *at,
                 takt_error *error);

/* A prediction and its interval, with the transform undone. */
typedef struct {
    double value, low, high;
} prediction;

prediction prediction_of(estimate found, const transform *scale);
/* Adds one workload's share to a weighted mean. The mean's interval is the mean of the intervals,
 * which errs on the wide side. */
void prediction_add(prediction *mean, prediction part, double weight);

/* Fills in one prediction for each workload, and then one for their mean. */
bool saved_predict(const saved_study *self, const position *at, prediction *predictions,
                   takt_error *error);

#endif
