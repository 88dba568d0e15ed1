/* With C the inverse of X'X, one more row f multiplies the determinant by 1 + f'Cf. So each new
 * point is taken out in turn, and put back where flipping one factor at a time makes f'Cf largest.
 */
#include <stdlib.h>

#include "methods/explore/model/design.h"
#include "methods/explore/model/matrix.h"

enum { MAX_PASSES = 12 };

/* It gives a design with too few points an inverse. */
static const double ridge = 1e-3;
static const double least_gain = 1e-9, least_pass_gain = 1.01;

typedef struct {
    design *plan;
    const term *terms;
    matrix inverse;
    double row[MAX_TERMS], pull[MAX_TERMS]; /* f and Cf, for the point in hand */
} exchange;

static double take_in_hand(exchange *self, point at) {
    model_row(self->terms, self->inverse.size, at, self->row);
    matrix_times(&self->inverse, self->row, self->pull);
    return dot_product(self->row, self->pull, self->inverse.size);
}

/* Returns the rise in f'Cf, or 0 if the flip is not made. */
static double try_flip(exchange *self, point *at, unsigned factor) {
    size_t flipped[MAX_TERMS], count = 0;
    for (size_t i = 0; i < self->inverse.size; i++)
        if (self->terms[i] & factor_bit(factor)) flipped[count++] = i;
    double gain = 0;
    for (size_t i = 0; i < count; i++) {
        const double *row = matrix_row(&self->inverse, flipped[i]);
        double within = 0;
        for (size_t j = 0; j < count; j++) within += row[flipped[j]] * self->row[flipped[j]];
        gain += 4 * self->row[flipped[i]] * (within - self->pull[flipped[i]]);
    }
    const point_list *points = &self->plan->points;
    if (gain < least_gain || is_among(points->items, points->count, *at ^ factor_bit(factor)))
        return 0;
    *at ^= factor_bit(factor);
    for (size_t i = 0; i < count; i++) {
        add_scaled(self->pull, -2 * self->row[flipped[i]], matrix_row(&self->inverse, flipped[i]),
                   self->inverse.size);
        self->row[flipped[i]] *= -1;
    }
    return gain;
}

/* Moves a point that is not counted in the inverse to its best place, and counts it. Returns the
 * factor by which the move raised the determinant. */
static double place(exchange *self, point *at) {
    double before = take_in_hand(self, *at), after = before, gain;
    do {
        gain = 0;
        for (unsigned factor = 0; factor < self->plan->factor_count; factor++)
            gain += try_flip(self, at, factor);
        after += gain;
    } while (gain > 0);
    matrix_add_outer(&self->inverse, -1 / (1 + after), self->pull);
    return (1 + after) / (1 + before);
}

static bool invert(exchange *self, takt_error *error) {
    const point_list *points = &self->plan->points;
    return invert_information(&self->inverse, self->terms, points->items, points->count, ridge) ||
           fail(error, "the design's information matrix has no inverse");
}

static bool grow(exchange *self, const augmentation *wanted, takt_error *error) {
    point_list *points = &self->plan->points;
    double goal = wanted->shrink * matrix_largest_diagonal(&self->inverse);
    for (size_t added = 0; added < wanted->most && design_room(self->plan) > 0; added++) {
        if (added >= wanted->least && matrix_largest_diagonal(&self->inverse) <= goal) break;
        point start = design_unused_point(self->plan);
        if (!array_push(points, start)) return fail_memory(error);
        place(self, &points->items[points->count - 1]);
    }
    return true;
}

static bool improve(exchange *self, size_t first, takt_error *error) {
    point_list *points = &self->plan->points;
    for (unsigned pass = 0; pass < MAX_PASSES; pass++) {
        if (!invert(self, error)) return false;
        double gain = 1;
        for (size_t i = first; i < points->count; i++) {
            double leverage = take_in_hand(self, points->items[i]);
            matrix_add_outer(&self->inverse, 1 / (1 - leverage), self->pull);
            gain *= place(self, &points->items[i]);
        }
        if (gain < least_pass_gain) break;
    }
    return true;
}

bool design_add_optimal(design *self, const augmentation *wanted, takt_error *error) {
    exchange work = {self, wanted->terms, matrix_create(wanted->term_count), {0}, {0}};
    size_t first = self->points.count;
    bool ok = (work.inverse.cells || fail_memory(error)) && invert(&work, error) &&
              grow(&work, wanted, error) && improve(&work, first, error);
    free(work.inverse.cells);
    return ok;
}
