/* Experimental designs. Each adds points to a list, and never one that it holds: a simulator gives
 * the same answer twice, so a repeated run would only pretend to measure the error. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_DESIGN_H
#define TAKT_METHODS_EXPLORE_MODEL_DESIGN_H

#include "base/error.h"
#include "methods/explore/model/term.h"

enum { MAX_RUNS = 1 << 14 };

typedef struct {
    unsigned factor_count;
    point_list points;
    uint64_t random; /* the generator's state */
} design;

/* How many configurations it lacks. */
static inline uint64_t design_room(const design *self) {
    return factor_bit(self->factor_count) - self->points.count;
}

/* There must be one. */
point design_unused_point(design *self);

/* Fewer than `count` if there is no room. */
bool design_add_random(design *self, size_t count, takt_error *error);

typedef struct {
    const term *terms;
    size_t term_count;
    size_t least, most; /* new points */
    double shrink;      /* enough of them to multiply the largest Cjj by this */
} augmentation;

/* D-optimal for the terms, given the points so far, by Meyer and Nachtsheim's coordinate exchange.
 */
bool design_add_optimal(design *self, const augmentation *wanted, takt_error *error);

/* The rest start from no points. */

/* A regular fraction, of the highest resolution that a greedy choice of generators finds. `runs` is
 * a power of two; or 0 for the fewest that give resolution IV. The resolution of a full factorial
 * is given as 0. */
bool design_fractional(design *self, size_t runs, unsigned *resolution, takt_error *error);

bool design_plackett_burman(design *self, bool folds_over, takt_error *error);

#endif
