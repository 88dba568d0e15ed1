/* The settings between the levels of numeric factors. A factor is numeric if all that differs
 * between its levels is numbers. They then move together, so those that a formula gives follow. */
#ifndef TAKT_METHODS_EXPLORE_BETWEEN_H
#define TAKT_METHODS_EXPLORE_BETWEEN_H

#include "methods/explore/factors.h"
#include "methods/explore/model/curvature.h"

/* A number's values at a factor's two levels. */
typedef struct {
    double low, high;
    bool is_logarithmic; /* the middle of 8 and 32 is then 16 */
} number_range;

/* From -1 at `low` to +1 at `high`. */
double range_place(const number_range *self, double value);

/* A factor's place is that of its first number. */
typedef struct {
    bool is_numeric; /* and it has a valid middle */
    bool is_fixed;   /* `range` does not depend on other factors */
    number_range range;
    double middle;
} factor_scale;

factor_scale factor_scale_of(factor_set *self, unsigned index);

/* As factors_settings. Only numeric factors may be between their levels. Values are rounded to what
 * makes a valid machine, and `at` is moved to match. */
bool factors_settings_between(factor_set *self, position *at, arena *memory, setting_list *settings,
                              takt_error *error);

#endif
