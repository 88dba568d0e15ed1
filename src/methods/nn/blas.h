/* Products of matrices, by OpenBLAS. It is loaded only by the commands that need it. */
#ifndef TAKT_METHODS_NN_BLAS_H
#define TAKT_METHODS_NN_BLAS_H

#include "base/error.h"

typedef struct {
    void (*sgemm)(int order, int left_form, int right_form, int rows, int columns, int depth,
                  float scale, const float *left, int left_stride, const float *right,
                  int right_stride, float kept, float *product, int product_stride);
    /* A serial build of OpenBLAS shares its buffers, so only one thread may call it at a time. */
    bool takes_turns;
} nn_blas;

/* Loads OpenBLAS, and sets it to run each product on the calling thread alone. */
bool blas_load(nn_blas *blas, takt_error *error);

/* Rows of floats, with no gaps. */
typedef struct {
    const float *values;
    uint32_t rows, columns;
    bool is_transposed;
} blas_operand;

void blas_add_product(const nn_blas *blas, blas_operand left, blas_operand right, float *sum);

#endif
