/* Choosing a model's terms. Both methods keep the intercept and every main effect, which come
 * first, and fail if the runs cannot tell those apart. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_SELECTION_H
#define TAKT_METHODS_EXPLORE_MODEL_SELECTION_H

#include "base/error.h"
#include "methods/explore/model/stepwise.h"

typedef struct {
    term_list terms;  /* the model */
    term_list chosen; /* the interactions that the search chose, without added sub-terms */
    /* An upper bound on the coefficient of any omitted term: its estimate plus its one-sided t
     * bound. It is NAN for the paper's method. */
    double largest_omitted;
} selection;

/* Selects by AICc plus the search penalty of candidates.h, and then adds every chosen term's
 * sub-terms. The search starts from the previous selection in `result`. */
bool select_guarded(selection *result, const observations *runs, unsigned max_order,
                    double confidence, takt_error *error);

/* Selects by AICc alone, exactly as in section 4.1 of Joseph and others. */
bool select_as_published(selection *result, const observations *runs, unsigned max_order,
                         takt_error *error);

/* When every configuration has been run, each coefficient is known exactly. This then takes the
 * largest terms until the t bound is at most `error_bound`. */
bool select_largest(selection *result, const observations *runs, unsigned max_order,
                    double confidence, double error_bound, takt_error *error);

void selection_free(selection *result);

/* ---- Shared by the methods ---- */

/* Starts a fit with the intercept and the main effects. Further terms may use `share` of the
 * remaining degrees of freedom. */
bool selection_begin(stepwise *fit, const observations *runs, double share, takt_error *error);
/* Replaces `list` with the fit's terms from `first` on. False when memory runs out. */
bool selection_copy(term_list *list, const stepwise *fit, size_t first);

#endif
