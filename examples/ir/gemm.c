/* takt ir run --function gemm --accel cca gemm.c main.c */
#include "kernels.h"

void gemm(int n, const float *a, const float *b, float *product) {
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            float sum = 0;
            for (int k = 0; k < n; k++) sum += a[i * n + k] * b[k * n + j];
            product[i * n + j] = sum;
        }
}
