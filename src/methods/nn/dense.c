#include "methods/nn/dense.h"

typedef float floats __attribute__((vector_size(32), aligned(4), may_alias));

/* Twelve sums, two vectors of the matrix and one of the input fill AVX2's registers. */
enum { VECTOR = sizeof(floats) / sizeof(float), TILE_COLUMNS = 2 * VECTOR, TILE_ROWS = 6 };
enum { MOST_COLUMNS = 128, MOST_WEIGHTS = 16384 };

bool dense_suits(nn_tensor matrix) {
    return matrix.columns % TILE_COLUMNS == 0 && matrix.columns <= MOST_COLUMNS &&
           matrix.rows * matrix.columns <= MOST_WEIGHTS;
}

ALWAYS_INLINE void multiply_rows(const float *input, nn_tensor matrix, const float *bias,
                                 float *output, size_t rows) {
    for (size_t column = 0; column < matrix.columns; column += TILE_COLUMNS) {
        floats left[TILE_ROWS], right[TILE_ROWS];
#pragma GCC unroll 6
        for (size_t row = 0; row < rows; row++) {
            left[row] = *(const floats *)(bias + column);
            right[row] = *(const floats *)(bias + column + VECTOR);
        }
        for (size_t k = 0; k < matrix.rows; k++) {
            const floats *weights = (const floats *)(values_row(matrix, k) + column);
#pragma GCC unroll 6
            for (size_t row = 0; row < rows; row++) {
                left[row] += weights[0] * input[row * matrix.rows + k];
                right[row] += weights[1] * input[row * matrix.rows + k];
            }
        }
#pragma GCC unroll 6
        for (size_t row = 0; row < rows; row++) {
            *(floats *)(output + row * matrix.columns + column) = left[row];
            *(floats *)(output + row * matrix.columns + column + VECTOR) = right[row];
        }
    }
}

FOR_EACH_HOST void dense_multiply(nn_tensor input, nn_tensor matrix, const float *bias,
                                  nn_tensor output) {
    uint32_t row = 0;
    for (; row + TILE_ROWS <= input.rows; row += TILE_ROWS)
        multiply_rows(values_row(input, row), matrix, bias, values_row(output, row), TILE_ROWS);
    for (; row + 2 <= input.rows; row += 2)
        multiply_rows(values_row(input, row), matrix, bias, values_row(output, row), 2);
    if (row < input.rows)
        multiply_rows(values_row(input, row), matrix, bias, values_row(output, row), 1);
}
