#include "methods/explore/model/matrix.h"

#include <gsl/gsl_linalg.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { LANES = 8, WORD_BITS = 64 };

matrix matrix_create(size_t size) {
    return (matrix){calloc(size * size + 1, sizeof(double)), size, size};
}

FOR_EACH_HOST double dot_product(const double *a, const double *b, size_t count) {
    double sums[LANES] = {0}, total = 0;
    size_t i = 0;
    for (; i + LANES <= count; i += LANES)
        for (size_t lane = 0; lane < LANES; lane++) sums[lane] += a[i + lane] * b[i + lane];
    for (; i < count; i++) total += a[i] * b[i];
    for (size_t lane = 0; lane < LANES; lane++) total += sums[lane];
    return total;
}

FOR_EACH_HOST void add_scaled(double *to, double scale, const double *from, size_t count) {
    for (size_t i = 0; i < count; i++) to[i] += scale * from[i];
}

void matrix_times(const matrix *self, const double *vector, double *product) {
    for (size_t i = 0; i < self->size; i++)
        product[i] = dot_product(matrix_row(self, i), vector, self->size);
}

void matrix_add_outer(matrix *self, double scale, const double *vector) {
    for (size_t i = 0; i < self->size; i++)
        add_scaled(matrix_row(self, i), scale * vector[i], vector, self->size);
}

double matrix_largest_diagonal(const matrix *self) {
    double largest = 0;
    for (size_t i = 0; i < self->size; i++) largest = fmax(largest, matrix_row(self, i)[i]);
    return largest;
}

void model_row(const term *terms, size_t count, point at, double *row) {
    for (size_t i = 0; i < count; i++) row[i] = term_at(terms[i], at);
}

/* Adds up to 64 points to the lower triangle, with each column of X packed in a word. */
FOR_EACH_HOST static void add_information(matrix *sums, const term *terms, const point *points,
                                          size_t count) {
    uint64_t columns[MAX_TERMS] = {0};
    for (size_t i = 0; i < sums->size; i++) {
        for (size_t run = 0; run < count; run++)
            columns[i] |= (uint64_t)(term_at(terms[i], points[run]) < 0) << run;
        for (size_t j = 0; j <= i; j++)
            matrix_row(sums, i)[j] +=
                (double)count - 2 * __builtin_popcountll(columns[i] ^ columns[j]);
    }
}

/* Cholesky factorization, a row at a time. GSL's is not used, because it aborts the process on a
 * singular matrix. */
static bool factorize(matrix *self) {
    static const double least_pivot = 1e-7;
    for (size_t i = 0; i < self->size; i++) {
        double *row = matrix_row(self, i);
        for (size_t j = 0; j < i; j++)
            row[j] = (row[j] - dot_product(row, matrix_row(self, j), j)) / matrix_row(self, j)[j];
        double pivot = row[i] - dot_product(row, row, i);
        if (pivot < least_pivot) return false;
        row[i] = sqrt(pivot);
    }
    return true;
}

bool invert_information(matrix *inverse, const term *terms, const point *points, size_t count,
                        double ridge) {
    for (size_t i = 0; i < inverse->size; i++) {
        memset(matrix_row(inverse, i), 0, inverse->size * sizeof(double));
        matrix_row(inverse, i)[i] = ridge;
    }
    for (size_t first = 0; first < count; first += WORD_BITS)
        add_information(inverse, terms, points + first, min_u64(count - first, WORD_BITS));
    if (!factorize(inverse)) return false;
    gsl_matrix_view view = gsl_matrix_view_array_with_tda(inverse->cells, inverse->size,
                                                          inverse->size, inverse->stride);
    return gsl_linalg_cholesky_invert(&view.matrix) == GSL_SUCCESS;
}
