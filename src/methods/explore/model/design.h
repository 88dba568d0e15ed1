/* Experimental designs, which choose the configurations to run. No point is ever added twice: a
 * simulator gives the same answer both times, so a repeated run says nothing about the error. */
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

/* How many configurations are not in the design yet. */
static inline uint64_t design_room(const design *self) {
    return factor_bit(self->factor_count) - self->points.count;
}

/* Picks a random point that is not in the design. design_room must be above 0. */
point design_unused_point(design *self);

/* Adds `count` random points, or all that are left if those are fewer. */
bool design_add_random(design *self, size_t count, takt_error *error);

typedef struct {
    const term *terms;
    size_t term_count;
    size_t least, most; /* limits on the number of new points */
    double shrink;      /* points are added until the largest Cjj has shrunk to this share */
} augmentation;

/* Adds points that make the design D-optimal for the terms, by Meyer and Nachtsheim's coordinate
 * exchange. The earlier points stay as they are. */
bool design_add_optimal(design *self, const augmentation *wanted, takt_error *error);

/* The two functions below need an empty design. */

/* A regular fraction, of the highest resolution that a greedy choice of generators finds. `runs` is
 * a power of two; or 0 for the fewest that give resolution IV. The resolution of a full factorial
 * is given as 0. */
bool design_fractional(design *self, size_t runs, unsigned *resolution, takt_error *error);

bool design_plackett_burman(design *self, bool folds_over, takt_error *error);

#endif
