#include "base/random.h"
#include "methods/explore/model/design.h"

point design_unused_point(design *self) {
    point at;
    do at = random_next(&self->random) & all_factors(self->factor_count);
    while (is_among(self->points.items, self->points.count, at));
    return at;
}

bool design_add_random(design *self, size_t count, takt_error *error) {
    for (; count > 0 && design_room(self) > 0; count--) {
        point at = design_unused_point(self);
        if (!array_push(&self->points, at)) return fail_memory(error);
    }
    return true;
}

static bool add_once(design *self, point at) {
    at &= all_factors(self->factor_count);
    return is_among(self->points.items, self->points.count, at) || array_push(&self->points, at);
}

/* Each factor's column is a product of the basic columns. This goes through the products in order,
 * and takes each one that cannot be made from fewer than `resolution` - 1 columns already taken.
 * Returns false if that gives too few columns. */
static bool find_generators(unsigned factor_count, size_t runs, unsigned resolution,
                            term *generators) {
    uint8_t fewest[MAX_RUNS]; /* for each product, the fewest columns that make it */
    unsigned count = log2_up(runs);
    for (unsigned i = 0; i < count; i++) generators[i] = factor_bit(i);
    for (term product = 0; product < runs; product++) fewest[product] = term_order(product);
    for (term next = 1; next < runs && count < factor_count; next++) {
        if (fewest[next] + 1u < resolution) continue;
        generators[count++] = next;
        for (term product = 0; product < runs; product++)
            fewest[product] = min_u64(fewest[product], fewest[product ^ next] + 1);
    }
    return count == factor_count;
}

bool design_fractional(design *self, size_t runs, unsigned *resolution, takt_error *error) {
    unsigned factor_count = self->factor_count;
    runs = min_u64(runs ? runs : power_of_two_up(2 * factor_count), design_room(self));
    if (!is_power_of_two(runs) || runs <= factor_count || runs > MAX_RUNS)
        return fail_usage(error,
                          "a fractional factorial of %u factors takes a power of two of runs, from "
                          "%zu to %d",
                          factor_count, (size_t)power_of_two_up(factor_count + 1), MAX_RUNS);
    term generators[MAX_FACTORS] = {0};
    *resolution = log2_up(runs) + 1;
    while (!find_generators(factor_count, runs, *resolution, generators)) --*resolution;
    if (runs == design_room(self)) *resolution = 0;
    for (point basic = 0; basic < runs; basic++) {
        point at = 0;
        for (unsigned i = 0; i < factor_count; i++)
            if (term_at(generators[i], basic) > 0) at |= factor_bit(i);
        if (!array_push(&self->points, at)) return fail_memory(error);
    }
    return true;
}

static bool is_prime(unsigned number) {
    for (unsigned divisor = 2; divisor * divisor <= number; divisor++)
        if (number % divisor == 0) return false;
    return number > 1;
}

/* Paley's conference matrix of order prime + 1, from the quadratic residues. */
static int conference(unsigned prime, unsigned row, unsigned column) {
    if (row == column) return 0;
    if (row == 0) return 1;
    if (column == 0) return prime % 4 == 3 ? -1 : 1;
    for (unsigned root = 1; root < prime; root++)
        if (root * root % prime == (prime + column - row) % prime) return 1;
    return -1;
}

/* A cell of a Hadamard matrix, by Paley's two constructions and Sylvester's doubling; 0 if they
 * give none of this order. */
static int hadamard(unsigned order, unsigned row, unsigned column) {
    unsigned half = order / 2;
    if (order % 4) return 0;
    if (is_prime(order - 1)) return row == column ? 1 : conference(order - 1, row, column);
    int doubling = row % 2 && column % 2 ? -1 : 1;
    if (half % 4 == 0) return doubling * hadamard(half, row / 2, column / 2);
    if (!is_prime(half - 1)) return 0;
    if (row / 2 == column / 2) return row % 2 || column % 2 ? -1 : 1;
    return doubling * conference(half - 1, row / 2, column / 2);
}

bool design_plackett_burman(design *self, bool folds_over, takt_error *error) {
    unsigned order = self->factor_count + 1;
    while (!hadamard(order, 0, 0)) order++;
    for (unsigned row = 0; row < order; row++) {
        point at = 0;
        for (unsigned i = 0; i < self->factor_count; i++)
            if (hadamard(order, row, i + 1) == hadamard(order, row, 0)) at |= factor_bit(i);
        if (!add_once(self, at) || (folds_over && !add_once(self, ~at))) return fail_memory(error);
    }
    return true;
}
