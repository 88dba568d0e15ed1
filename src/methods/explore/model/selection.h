/* Choosing a model's terms. Both methods keep the intercept and every main effect, which come
 * first, and fail if the runs cannot tell those apart. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_SELECTION_H
#define TAKT_METHODS_EXPLORE_MODEL_SELECTION_H

#include "base/error.h"
#include "methods/explore/model/stepwise.h"

typedef struct {
    term_list terms;  /* the model */
    term_list chosen; /* those interactions that are in it on their own merit */
    /* The most that a left-out term could be: its estimate plus its one-sided t bound. NAN if the
     * method does not tell. */
    double largest_omitted;
} selection;

/* By AICc and the price of the search (see candidates.h), with every term's sub-terms. It starts
 * from what `result` held. */
bool select_guarded(selection *result, const observations *runs, unsigned max_order,
                    double confidence, takt_error *error);

/* By AICc alone, step for step as in section 4.1 of Joseph and others. */
bool select_as_published(selection *result, const observations *runs, unsigned max_order,
                         takt_error *error);

/* For runs of every configuration, where each coefficient is known exactly: takes the largest terms
 * until the t bound is at most `error_bound`. */
bool select_largest(selection *result, const observations *runs, unsigned max_order,
                    double confidence, double error_bound, takt_error *error);

void selection_free(selection *result);

/* What the methods share. */

/* A fit of the intercept and the main effects, with room for `share` of the other runs as terms. */
bool selection_begin(stepwise *fit, const observations *runs, double share, takt_error *error);
/* Replaces `list` with the fit's terms from `first` on. False when memory runs out. */
bool selection_copy(term_list *list, const stepwise *fit, size_t first);

#endif
