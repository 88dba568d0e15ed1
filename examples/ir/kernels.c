/* takt ir compare --function blur kernels.c kernels_main.c -- blur */
#include "kernels.h"

#include <math.h>

void saxpy(int n, float scale, const float *x, float *y) {
    for (int i = 0; i < n; i++) y[i] += scale * x[i];
}

void blur(int side, const int *image, int *blurred) {
    for (int y = 1; y < side - 1; y++)
        for (int x = 1; x < side - 1; x++) {
            const int *at = &image[y * side + x];
            blurred[y * side + x] = (4 * at[0] + at[-1] + at[1] + at[-side] + at[side]) >> 3;
        }
}

double dot(int n, const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

void histogram(int n, const uint8_t *bytes, int *counts) {
    for (int i = 0; i < n; i++) counts[bytes[i]]++;
}

uint32_t checksum(int n, const uint8_t *bytes) {
    uint32_t low = 1, high = 0;
    for (int i = 0; i < n; i++) {
        low = ((low + bytes[i]) ^ high) & 0xffffff;
        high = ((high + low) ^ 0x5bd1) - (low & 15);
    }
    return high ^ low;
}

/* How many of the keys are among the sorted numbers. */
int search(int n, const int *sorted, int count, const int *keys) {
    int found = 0;
    for (int i = 0; i < count; i++) {
        int low = 0;
        for (int high = n; low < high;) {
            int middle = (low + high) / 2;
            if (sorted[middle] < keys[i])
                low = middle + 1;
            else
                high = middle;
        }
        found += low < n && sorted[low] == keys[i];
    }
    return found;
}

long walk(const item *first) {
    long total = 0;
    for (const item *each = first; each; each = each->next) total += each->weight;
    return total;
}

int queens(int n, int row, unsigned columns, unsigned left, unsigned right) {
    if (row == n) return 1;
    int ways = 0;
    for (unsigned open = ~(columns | left | right) & ((1u << n) - 1); open; open &= open - 1) {
        unsigned bit = open & -open;
        ways += queens(n, row + 1, columns | bit, (left | bit) << 1, (right | bit) >> 1);
    }
    return ways;
}

void nbody(int n, const body *bodies, double *pulls) {
    for (int i = 0; i < n; i++) {
        double pull = 0;
        for (int j = 0; j < n; j++) {
            double x = bodies[j].x - bodies[i].x, y = bodies[j].y - bodies[i].y;
            double z = bodies[j].z - bodies[i].z, square = x * x + y * y + z * z + 0.01;
            pull += bodies[j].mass * x / (square * sqrt(square));
        }
        pulls[i] = pull;
    }
}

/* Levenshtein's, between two words of n letters, at most MAX_WORD. */
int distance(int n, const uint8_t *a, const uint8_t *b) {
    int row[MAX_WORD + 1] = {0};
    for (int j = 0; j <= n; j++) row[j] = j;
    for (int i = 1; i <= n; i++) {
        int diagonal = row[0]++;
        for (int j = 1; j <= n; j++) {
            int gap = (row[j] < row[j - 1] ? row[j] : row[j - 1]) + 1;
            int swap = diagonal + (a[i - 1] != b[j - 1]);
            diagonal = row[j];
            row[j] = gap < swap ? gap : swap;
        }
    }
    return row[n];
}
