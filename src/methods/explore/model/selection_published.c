#include <math.h>
#include <stdlib.h>

#include "methods/explore/model/selection.h"

enum { MAX_ROUNDS = 50 };

typedef struct {
    term product;
    double size;
} ranked_term;

static int by_falling_size(const void *first, const void *second) {
    const ranked_term *a = first, *b = second;
    if (a->size != b->size) return a->size < b->size ? 1 : -1;
    return a->product > b->product ? 1 : -1;
}

/* Sorts all terms but the intercept by falling size, and returns their number. */
static size_t rank_terms(const stepwise *fit, ranked_term *ranked) {
    for (size_t i = 1; i < fit->count; i++)
        ranked[i - 1] = (ranked_term){fit->terms[i], fabs(fit->coefficients[i])};
    qsort(ranked, fit->count - 1, sizeof *ranked, by_falling_size);
    return fit->count - 1;
}

static bool has_parents(const stepwise *fit, term product) {
    for (term rest = product; rest; rest &= rest - 1)
        if (!stepwise_has(fit, product ^ (rest & -rest))) return false;
    return true;
}

static void add_unions(stepwise *fit, unsigned max_order) {
    ranked_term ranked[MAX_TERMS];
    size_t count = rank_terms(fit, ranked);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < i; j++) {
            term a = ranked[i].product, b = ranked[j].product, joined = a | b;
            if (term_order(joined) != max_u64(term_order(a), term_order(b)) + 1 ||
                term_order(joined) > max_order || stepwise_has(fit, joined) ||
                !has_parents(fit, joined))
                continue;
            if (stepwise_aicc(fit, fit->count + 1, -stepwise_try(fit, joined).gain) <
                stepwise_aicc(fit, fit->count, 0))
                stepwise_add(fit, joined);
        }
}

/* Keeps the k largest terms, for the k with the best AICc, and all main effects. */
static void keep_best_prefix(stepwise *fit) {
    ranked_term ranked[MAX_TERMS];
    size_t count = rank_terms(fit, ranked), best_count = count;
    double best = stepwise_aicc(fit, fit->count, 0);
    while (count-- > 0) {
        stepwise_drop(fit, position_in(fit->terms, fit->count, ranked[count].product));
        double score = stepwise_aicc(fit, fit->count, 0);
        if (score > best) continue;
        best = score;
        best_count = count;
    }
    for (unsigned i = 0; i < fit->runs->factor_count; i++) stepwise_add(fit, factor_bit(i));
    for (size_t i = 0; i < best_count; i++)
        if (term_order(ranked[i].product) > 1) stepwise_add(fit, ranked[i].product);
    stepwise_refresh(fit);
}

static bool has_exactly(const stepwise *fit, const term_list *terms) {
    for (size_t i = 0; i < terms->count; i++)
        if (!stepwise_has(fit, terms->items[i])) return false;
    return fit->count == terms->count;
}

bool select_as_published(selection *result, const observations *runs, unsigned max_order,
                         takt_error *error) {
    stepwise fit;
    bool ok = selection_begin(&fit, runs, 1, error);
    result->terms.count = 0;
    result->largest_omitted = NAN;
    for (unsigned round = 0; ok && round < MAX_ROUNDS; round++) {
        add_unions(&fit, max_order);
        keep_best_prefix(&fit);
        if (has_exactly(&fit, &result->terms)) break;
        ok = selection_copy(&result->terms, &fit, 0) || fail_memory(error);
    }
    stepwise_free(&fit);
    return ok;
}
