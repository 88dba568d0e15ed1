/* Small functions of unlike kinds, to try accelerators on. */
#ifndef KERNELS_H
#define KERNELS_H

#include <stdint.h>

typedef struct item {
    struct item *next;
    long weight;
} item;

typedef struct {
    double x, y, z, mass;
} body;

enum { MAX_WORD = 256 };

void gemm(int n, const float *a, const float *b, float *product);

void saxpy(int n, float scale, const float *x, float *y);
void blur(int side, const int *image, int *blurred);
double dot(int n, const double *a, const double *b);
void histogram(int n, const uint8_t *bytes, int *counts);
uint32_t checksum(int n, const uint8_t *bytes);
int search(int n, const int *sorted, int count, const int *keys);
long walk(const item *first);
int queens(int n, int row, unsigned columns, unsigned left, unsigned right);
void nbody(int n, const body *bodies, double *pulls);
int distance(int n, const uint8_t *a, const uint8_t *b);

#endif
