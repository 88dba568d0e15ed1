/* Calls gemm on matrices of the size given, or 64. */
#include <stdio.h>
#include <stdlib.h>

#include "kernels.h"

int main(int argc, char **argv) {
    size_t n = argc > 1 ? strtoul(argv[1], NULL, 10) : 64, cells = n * n;
    float *all = n > 0 ? calloc(3 * cells, sizeof *all) : NULL;
    if (!all) return 1;
    for (size_t i = 0; i < 2 * cells; i++) all[i] = (float)(i % 7);
    gemm((int)n, all, all + cells, all + 2 * cells);
    printf("%g\n", all[3 * cells - 1]);
    free(all);
    return 0;
}
