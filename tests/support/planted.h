/* Polynomials with known coefficients, for the tests of `takt explore`. */
#ifndef TAKT_TESTS_SUPPORT_PLANTED_H
#define TAKT_TESTS_SUPPORT_PLANTED_H

#include "methods/explore/model/experiment.h"

enum { MAX_PLANTED = 256 };

typedef struct {
    term terms[MAX_PLANTED];
    double coefficients[MAX_PLANTED];
    size_t count;
    double noise; /* its standard deviation */
    uint64_t seed, random;
} polynomial;

/* It has only an intercept of 2. */
polynomial polynomial_start(uint64_t seed, double noise);
/* Adds `count` terms of `order`, among the first `factor_count` factors and with no regard for
 * hierarchy. Their sizes are spread evenly in the logarithm. */
void polynomial_plant(polynomial *self, unsigned count, unsigned order, unsigned factor_count,
                      double least, double most);
double polynomial_coefficient(const polynomial *self, term product);
/* The noise is normal, and follows from the seed and the point. */
double polynomial_at(const polynomial *self, point at);

/* As `takt explore` has it, for a bound of 0.01. */
experiment_plan usual_plan(unsigned factor_count, uint64_t seed);
/* Runs an experiment to its end. `earlier` may be NULL. The caller frees it. */
experiment run_experiment(const polynomial *truth, const experiment_plan *plan,
                          const point_list *earlier);

/* The flags of `takt explore` for tests/programs/planted.c, with the factors f0, f1 and so on. */
char *planted_flags(unsigned factor_count);

/* A short trace of a real program, in the scratch directory. */
char *short_trace(void);

#endif
