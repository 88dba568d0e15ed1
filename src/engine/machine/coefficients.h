/* The file of what each part of a processor costs in energy and area. machines/energy/built_in.txt
 * shows its format. */
#ifndef TAKT_ENGINE_MACHINE_COEFFICIENTS_H
#define TAKT_ENGINE_MACHINE_COEFFICIENTS_H

#include "engine/machine/keys.h"

#define BUILT_IN_COEFFICIENTS "built_in"

enum { COEFFICIENTS_FORMAT = 1, MOST_TERMS = 4, MOST_SECTIONS = 32, SECTION_NAME_SIZE = 24 };

typedef enum { BY_SIZE, BY_PORTS, BY_NODE, FORMULA_VARIABLES } formula_variable;
typedef enum { COST_ENERGY, COST_AREA, COST_LEAKAGE, COST_KINDS } cost_kind;

/* A sum of these is a formula. */
typedef struct {
    double factor, powers[FORMULA_VARIABLES];
} cost_term;

typedef struct coefficients {
    struct {
        char name[SECTION_NAME_SIZE];
        cost_term formulas[COST_KINDS][MOST_TERMS];
    } sections[MOST_SECTIONS];
    size_t count;
} coefficients;

static inline bool key_names_coefficients(const machine_key *key) {
    return key->offset == offsetof(takt_machine, energy.coefficients);
}

/* Reads the built-in ones, and then what the file changes, unless `path` is NULL. */
bool coefficients_read(coefficients *self, const char *path, takt_error *error);

/* In picojoules, square millimetres or milliwatts; 0 if there is no such formula. */
double coefficients_cost(const coefficients *self, const char *section, cost_kind kind,
                         const double variables[FORMULA_VARIABLES]);

#endif
