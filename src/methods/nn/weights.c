#include "methods/nn/weights.h"

#include <stdlib.h>

#include "base/random.h"

nn_parameter weights_add(nn_weights *weights, uint32_t rows, uint32_t columns, float spread) {
    size_t first = weights->values.count, end = first + (size_t)rows * columns;
    weights->failed |= !array_reserve(&weights->values, end + 1);
    while (!weights->failed && weights->values.count < end)
        weights->values.items[weights->values.count++] =
            spread * (float)(2 * random_fraction(&weights->random) - 1);
    return (nn_parameter){weights, first, rows, columns};
}

void weights_free(nn_weights *weights) {
    free(weights->values.items);
    *weights = (nn_weights){0};
}
