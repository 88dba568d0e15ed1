/* The interactions that the stepwise search may add, and the penalty for searching among them.
 *
 * The best of many useless terms looks useful by chance. So, as in Chen and Chen's extended BIC, a
 * model's penalty is 2 ln of the number of similar models that could have been chosen.
 *
 * Terms are counted in families, by their order and their heredity. A term's parents have one
 * factor less: those of A*B are A and B. A parent is strong if it is an interaction in the model,
 * or among the largest third of the main effects. Few terms have strong parents, so their penalty
 * is small. An orphan, which has no strong parent, must stand out from thousands. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_CANDIDATES_H
#define TAKT_METHODS_EXPLORE_MODEL_CANDIDATES_H

#include "methods/explore/model/stepwise.h"

enum { FAMILY_ORDERS = 3, FAMILY_HEREDITIES = 4, FAMILIES = FAMILY_ORDERS * FAMILY_HEREDITIES };

typedef struct {
    term product;
    unsigned family;
} candidate;

typedef struct {
    ARRAY_OF(candidate) all; /* includes the interactions that are already in the fit */
    double family_sizes[FAMILIES];
    term_list strong; /* sorted */
} candidate_pool;

/* Fills the pool, which may have been used before. Call stepwise_refresh on the fit first. Returns
 * false when memory runs out. */
bool candidates_gather(candidate_pool *pool, const stepwise *fit, unsigned max_order);
void candidates_free(candidate_pool *pool);

unsigned candidates_family(const candidate_pool *pool, term product);
/* The penalty for one more term from a family, when the model already has `taken` from it. */
double candidates_penalty(const candidate_pool *pool, unsigned family, unsigned taken);

#endif
