/* Two-level experiments. Each factor is one bit, and its levels are coded -1 and +1. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_TERM_H
#define TAKT_METHODS_EXPLORE_MODEL_TERM_H

#include "base/array.h"

enum { MAX_FACTORS = 63, MAX_TERMS = 1024 };

typedef uint64_t point; /* a configuration: the factors that are high */
typedef uint64_t term;  /* the factors that are multiplied; none for the intercept */

typedef ARRAY_OF(point) point_list;
typedef ARRAY_OF(term) term_list;

/* What a model is fitted to. No point occurs twice. */
typedef struct {
    unsigned factor_count;
    size_t count;
    const point *points;
    const double *values;
} observations;

static inline uint64_t factor_bit(unsigned index) {
    // NOLINTNEXTLINE(clang-analyzer-core.BitwiseShift): there are at most MAX_FACTORS
    return (uint64_t)1 << index;
}

static inline uint64_t all_factors(unsigned count) {
    return factor_bit(count) - 1;
}

static inline unsigned term_order(term product) {
    return (unsigned)__builtin_popcountll(product);
}

static inline unsigned first_factor(term product) {
    return (unsigned)__builtin_ctzll(product);
}

static inline double term_at(term product, point at) {
    return 1 - 2 * __builtin_parityll(product & ~at);
}

/* The index of `wanted` in a list of terms or points; `count` if it is not there. */
static inline size_t position_in(const uint64_t *items, size_t count, uint64_t wanted) {
    size_t at = 0;
    while (at < count && items[at] != wanted) at++;
    return at;
}

static inline bool is_among(const uint64_t *items, size_t count, uint64_t wanted) {
    return position_in(items, count, wanted) < count;
}

/* Adds the intercept and every main effect. False when memory runs out. */
static inline bool add_main_effects(term_list *terms, unsigned factor_count) {
    bool ok = array_push(terms, 0);
    for (unsigned i = 0; ok && i < factor_count; i++) ok = array_push(terms, factor_bit(i));
    return ok;
}

#endif
