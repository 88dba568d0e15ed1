/* A value that follows from other keys: "core.rob / 4", "l1d.latency + 8", "2 * l2.size". */
#ifndef TAKT_METHODS_EXPLORE_FORMULA_H
#define TAKT_METHODS_EXPLORE_FORMULA_H

#include "engine/machine/keys.h"

/* Whether it names a key, and so is no plain number. */
bool is_formula(const char *value);

/* Evaluates sums of products, with no brackets. `reads` is set for each key that the formula
 * names. */
bool formula_evaluate(const char *formula, const takt_machine *machine, double *value,
                      bool reads[MAX_KEYS], takt_error *error);

#endif
