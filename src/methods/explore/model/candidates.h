/* The interactions that a search may add, and the price of having searched among them.
 *
 * The best of many useless terms looks useful, so each model is charged 2 ln of the number of
 * models like it, as in Chen and Chen's extended BIC. Terms are counted in families, by their order
 * and by how many of their parents (the terms with one factor less) are weak. A term among strong
 * parents has few rivals and comes cheap; an orphan must stand out from thousands. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_CANDIDATES_H
#define TAKT_METHODS_EXPLORE_MODEL_CANDIDATES_H

#include "methods/explore/model/stepwise.h"

enum { FAMILY_ORDERS = 3, FAMILY_KINSHIPS = 4, FAMILIES = FAMILY_ORDERS * FAMILY_KINSHIPS };

typedef struct {
    term product;
    unsigned family;
} candidate;

typedef struct {
    ARRAY_OF(candidate) all; /* the fit's own interactions are among them */
    double populations[FAMILIES];
    term_list strong; /* sorted */
} candidate_pool;

/* For the fit as it is now, with its residuals fresh. It may be called again on the same pool.
 * False when memory runs out. */
bool candidates_gather(candidate_pool *pool, const stepwise *fit, unsigned max_order);
void candidates_free(candidate_pool *pool);

unsigned candidates_family(const candidate_pool *pool, term product);
/* Of one more term from a family of which the model has `taken`. */
double candidates_price(const candidate_pool *pool, unsigned family, unsigned taken);

#endif
