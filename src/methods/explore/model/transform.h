/* A transform is applied to the response before it is modelled. It is a power or the logarithm. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_TRANSFORM_H
#define TAKT_METHODS_EXPLORE_MODEL_TRANSFORM_H

#include <math.h>

#include "base/error.h"

typedef struct {
    const char *name;
    double power;        /* 0 for the logarithm */
    const char *formula; /* with %s for the response */
} transform;

enum { TRANSFORM_COUNT = 7 };
/* The first changes nothing. */
extern const transform transforms[TRANSFORM_COUNT];

/* Finds a transform by its name, such as "sqrt", or by its power, such as "0.5". */
const transform *transform_find(const char *name, takt_error *error);

/* The result is not finite if the response is outside the transform's domain. */
static inline double transform_apply(const transform *self, double response) {
    if (self->power == 1) return response;
    return response < 0 ? NAN : self->power == 0 ? log(response) : pow(response, self->power);
}

/* Under a power, a negative value matches no response, so it is taken as 0. */
static inline double transform_undo(const transform *self, double value) {
    if (self->power == 1) return value;
    return self->power == 0 ? exp(value) : pow(fmax(value, 0), 1 / self->power);
}

#endif
