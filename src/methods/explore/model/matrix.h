/* The little linear algebra that designs and models need. Matrices are symmetric and stored whole,
 * by rows. Sums are taken in one fixed order, so every host gets the same bits. */
#ifndef TAKT_METHODS_EXPLORE_MODEL_MATRIX_H
#define TAKT_METHODS_EXPLORE_MODEL_MATRIX_H

#include "methods/explore/model/term.h"

typedef struct {
    double *cells;
    size_t size, stride;
} matrix;

static inline double *matrix_row(const matrix *self, size_t row) {
    return self->cells + row * self->stride;
}

/* Returns a zeroed matrix, whose `cells` the caller frees. They are NULL when memory runs out. */
matrix matrix_create(size_t size);

double dot_product(const double *a, const double *b, size_t count);
/* to += scale * from */
void add_scaled(double *to, double scale, const double *from, size_t count);
void matrix_times(const matrix *self, const double *vector, double *product);
/* self += scale * vector * vector' */
void matrix_add_outer(matrix *self, double scale, const double *vector);
double matrix_largest_diagonal(const matrix *self);

/* A row of the model matrix X. */
void model_row(const term *terms, size_t count, point at, double *row);

/* Inverts X'X + ridge I into `inverse`, which has one row for each term. Returns false if the
 * matrix is singular. */
bool invert_information(matrix *inverse, const term *terms, const point *points, size_t count,
                        double ridge);

#endif
