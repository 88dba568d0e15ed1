#include "methods/explore/model/candidates.h"

#include <gsl/gsl_sf_gamma.h>
#include <math.h>
#include <stdlib.h>

/* All terms of an order are searched, as long as the total stays within this number. In higher
 * orders, only terms with a strong parent are searched. */
static const double most_scanned = 50000;
/* An orphan of high order is kept for the search only if its t statistic starts above this. */
static const double least_orphan_t = 3;
/* Every term pays this penalty. Without it, about one chosen term in ten is false, and those absorb
 * enough of the error to make the bounds too narrow. */
static const double base_penalty = 4;

enum { LEAST_ORDER = 2, HIGH_ORDER = LEAST_ORDER + FAMILY_ORDERS - 1, STRONG_SHARE = 3 };

static int compare_terms(const void *a, const void *b) {
    return (*(const term *)a > *(const term *)b) - (*(const term *)a < *(const term *)b);
}

static bool is_strong(const candidate_pool *pool, term product) {
    return pool->strong.count &&
           bsearch(&product, pool->strong.items, pool->strong.count, sizeof(term), compare_terms);
}

/* The strong terms are the fit's interactions and the largest third of its main effects. */
static bool find_strong(candidate_pool *pool, const stepwise *fit) {
    pool->strong.count = 0;
    for (size_t i = 0; i < fit->count; i++) {
        size_t larger = 0;
        for (size_t j = 0; term_order(fit->terms[i]) == 1 && j < fit->count; j++)
            larger += term_order(fit->terms[j]) == 1 &&
                      fabs(fit->coefficients[j]) > fabs(fit->coefficients[i]);
        if (larger * STRONG_SHARE < fit->runs->factor_count &&
            !array_push(&pool->strong, fit->terms[i]))
            return false;
    }
    if (pool->strong.count)
        qsort(pool->strong.items, pool->strong.count, sizeof(term), compare_terms);
    return true;
}

/* Returns the set of factors whose removal from `product` leaves a strong term. */
static uint64_t strong_parents(const candidate_pool *pool, term product) {
    uint64_t found = 0;
    for (term rest = product; rest; rest &= rest - 1)
        if (is_strong(pool, product ^ (rest & -rest))) found |= rest & -rest;
    return found;
}

static unsigned family_with(term product, uint64_t parents) {
    enum { ORPHAN = FAMILY_HEREDITIES - 1 };
    unsigned heredity = parents ? min_u64(term_order(product ^ parents), ORPHAN - 1) : ORPHAN;
    return (min_u64(term_order(product), HIGH_ORDER) - LEAST_ORDER) * FAMILY_HEREDITIES + heredity;
}

unsigned candidates_family(const candidate_pool *pool, term product) {
    return family_with(product, strong_parents(pool, product));
}

static bool admit(candidate_pool *pool, term product, uint64_t parents) {
    unsigned family = family_with(product, parents);
    pool->family_sizes[family]++;
    return array_push(&pool->all, (candidate){product, family});
}

/* Adds the terms that have one factor more than `parent`. A term with several strong parents is
 * added only once, through the parent that lacks the earliest factor. */
static bool admit_children(candidate_pool *pool, term parent, unsigned factor_count) {
    for (uint64_t rest = all_factors(factor_count) & ~parent; rest; rest &= rest - 1) {
        uint64_t added = rest & -rest, parents = strong_parents(pool, parent | added);
        if ((parents & -parents) == added && !admit(pool, parent | added, parents)) return false;
    }
    return true;
}

/* The next larger term of the same order, by Gosper's method. */
static term next_of_order(term product) {
    term carried = product + (product & -product);
    return carried | (product ^ carried) >> (first_factor(product) + 2);
}

static bool admit_orphans(candidate_pool *pool, const stepwise *fit, unsigned order) {
    double least = order < HIGH_ORDER ? 0 : least_orphan_t * sqrt(fit->squared_error);
    term last = all_factors(fit->runs->factor_count);
    for (term product = all_factors(order); product <= last; product = next_of_order(product)) {
        if (least > 0 && fabs(stepwise_screen(fit, product)) < least)
            pool->family_sizes[family_with(product, 0)]++;
        else if (!strong_parents(pool, product) && !is_strong(pool, product) &&
                 !admit(pool, product, 0))
            return false;
    }
    return true;
}

bool candidates_gather(candidate_pool *pool, const stepwise *fit, unsigned max_order) {
    unsigned factor_count = fit->runs->factor_count;
    pool->all.count = 0;
    for (unsigned family = 0; family < FAMILIES; family++) pool->family_sizes[family] = 0;
    bool ok = find_strong(pool, fit);
    for (size_t i = 0; ok && i < pool->strong.count; i++) {
        term product = pool->strong.items[i];
        unsigned order = term_order(product);
        if (order >= LEAST_ORDER && !strong_parents(pool, product)) ok = admit(pool, product, 0);
        if (ok && order > 0 && order < max_order) ok = admit_children(pool, product, factor_count);
    }
    double scanned = 0;
    for (unsigned order = LEAST_ORDER; ok && order <= min_u64(max_order, factor_count); order++) {
        if ((scanned += gsl_sf_choose(factor_count, order)) > most_scanned) break;
        ok = admit_orphans(pool, fit, order);
    }
    return ok;
}

void candidates_free(candidate_pool *pool) {
    free(pool->all.items);
    free(pool->strong.items);
}

double candidates_penalty(const candidate_pool *pool, unsigned family, unsigned taken) {
    return base_penalty + 2 * log(fmax((pool->family_sizes[family] - taken) / (taken + 1), 1));
}
