/* Coordinate exchange. A D-optimal design maximizes the determinant of X'X. If C is the inverse of
 * X'X, adding a row f multiplies the determinant by 1 + f'Cf. So each new point is removed in turn,
 * its factors are flipped one at a time while that raises f'Cf, and it is put back. */
#include <stdlib.h>

#include "methods/explore/model/design.h"
#include "methods/explore/model/matrix.h"

enum { MAX_PASSES = 12 };

/* The ridge is added to the diagonal of X'X, so that it has an inverse even with too few points. */
static const double ridge = 1e-3;
static const double least_gain = 1e-9, least_pass_gain = 1.01;

typedef struct {
    design *plan;
    const term *terms;
    matrix inverse;
    double row[MAX_TERMS], solved[MAX_TERMS]; /* f and Cf, for the point that is being moved */
} exchange;

static double load_point(exchange *self, point at) {
    model_row(self->terms, self->inverse.size, at, self->row);
    matrix_times(&self->inverse, self->row, self->solved);
    return dot_product(self->row, self->solved, self->inverse.size);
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
        gain += 4 * self->row[flipped[i]] * (within - self->solved[flipped[i]]);
    }
    const point_list *points = &self->plan->points;
    if (gain < least_gain || is_among(points->items, points->count, *at ^ factor_bit(factor)))
        return 0;
    *at ^= factor_bit(factor);
    for (size_t i = 0; i < count; i++) {
        add_scaled(self->solved, -2 * self->row[flipped[i]], matrix_row(&self->inverse, flipped[i]),
                   self->inverse.size);
        self->row[flipped[i]] *= -1;
    }
    return gain;
}

/* Moves a point to its best position, and adds it to the inverse, which must not include it yet.
 * Returns the factor by which the move raised the determinant. */
static double place_point(exchange *self, point *at) {
    double before = load_point(self, *at), after = before, gain;
    do {
        gain = 0;
        for (unsigned factor = 0; factor < self->plan->factor_count; factor++)
            gain += try_flip(self, at, factor);
        after += gain;
    } while (gain > 0);
    matrix_add_outer(&self->inverse, -1 / (1 + after), self->solved);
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
        place_point(self, &points->items[points->count - 1]);
    }
    return true;
}

static bool improve(exchange *self, size_t first, takt_error *error) {
    point_list *points = &self->plan->points;
    for (unsigned pass = 0; pass < MAX_PASSES; pass++) {
        if (!invert(self, error)) return false;
        double gain = 1;
        for (size_t i = first; i < points->count; i++) {
            double leverage = load_point(self, points->items[i]);
            matrix_add_outer(&self->inverse, 1 / (1 - leverage), self->solved);
            gain *= place_point(self, &points->items[i]);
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
