#include "methods/explore/model/selection.h"

#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdlib.h>

bool selection_begin(stepwise *fit, const observations *runs, double share, takt_error *error) {
    size_t fixed = runs->factor_count + 1, spare = runs->count - min_u64(runs->count, fixed);
    if (!stepwise_start(fit, runs, min_u64(fixed + (size_t)(share * (double)spare), MAX_TERMS)))
        return fail_memory(error);
    for (unsigned i = 0; i < fixed; i++)
        if (!stepwise_add(fit, i ? factor_bit(i - 1) : 0))
            return fail(error, "%zu runs cannot tell the effects of %u factors apart", runs->count,
                        runs->factor_count);
    stepwise_refresh(fit);
    return true;
}

bool selection_copy(term_list *list, const stepwise *fit, size_t first) {
    list->count = 0;
    for (size_t i = first; i < fit->count; i++)
        if (!array_push(list, fit->terms[i])) return false;
    return true;
}

void selection_free(selection *result) {
    free(result->terms.items);
    free(result->chosen.items);
}

/* A full factorial is orthogonal, so stepwise_screen gives exact coefficients. Returns 0 if no term
 * is left. */
static term largest_left(const stepwise *fit, unsigned max_order, double *size) {
    term largest = 0;
    *size = 0;
    for (term product = 1; product <= all_factors(fit->runs->factor_count); product++) {
        double next = fabs(stepwise_screen(fit, product)) / (double)fit->runs->count;
        if (next <= *size || term_order(product) > max_order) continue;
        *size = next;
        largest = product;
    }
    return largest;
}

static double orthogonal_bound(const stepwise *fit, double confidence) {
    double runs = (double)fit->runs->count, freedom = runs - (double)fit->count;
    if (freedom == 0) return 0;
    return gsl_cdf_tdist_Qinv((1 - confidence) / 2, freedom) *
           sqrt(fit->squared_error / freedom / runs);
}

bool select_largest(selection *result, const observations *runs, unsigned max_order,
                    double confidence, double error_bound, takt_error *error) {
    stepwise fit;
    bool ok = selection_begin(&fit, runs, 1, error);
    while (ok) {
        term next = largest_left(&fit, max_order, &result->largest_omitted);
        if ((orthogonal_bound(&fit, confidence) <= error_bound &&
             result->largest_omitted <= error_bound) ||
            fit.squared_error <= fit.least_error || !stepwise_add(&fit, next))
            break;
        for (term part = next; (part = (part - 1) & next);)
            if (!stepwise_has(&fit, part)) stepwise_add(&fit, part);
        stepwise_refresh(&fit);
    }
    ok = ok && (selection_copy(&result->terms, &fit, 0) || fail_memory(error));
    stepwise_free(&fit);
    return ok;
}
