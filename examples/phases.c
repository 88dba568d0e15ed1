/* Four kinds of slowness, one after another, for the report to tell apart. */
#include <stdint.h>
#include <stdio.h>

#define APART __attribute__((noinline))

enum { NODES = 1 << 16, STEPS = 50000, VALUES = 30000, SIDE = 100, TERMS = 250000 };

typedef struct node {
    struct node *next;
    long payload[7];
} node;

static node nodes[NODES];
static uint32_t values[VALUES];
static double a[SIDE][SIDE], b[SIDE][SIDE], product[SIDE][SIDE];

APART static void prepare(void) {
    uint32_t random = 1;
    for (uint32_t i = 0; i < NODES; i++) nodes[i].next = &nodes[(i * 20077 + 12345) % NODES];
    for (int i = 0; i < VALUES; i++) values[i] = random = random * 1664525 + 1013904223;
    for (int i = 0; i < SIDE * SIDE; i++) a[i / SIDE][i % SIDE] = b[i % SIDE][i / SIDE] = i;
}

APART static long walk_list(const node *at) {
    long sum = 0;
    for (int i = 0; i < STEPS; i++) {
        for (int k = 0; k < 7; k++) sum += at->payload[k];
        at = at->next;
    }
    return sum;
}

APART static void quicksort(uint32_t *first, uint32_t *last) {
    while (first < last) {
        uint32_t pivot = first[(last - first) / 2], *left = first, *right = last;
        while (left <= right) {
            while (*left < pivot) left++;
            while (*right > pivot) right--;
            if (left > right) break;
            uint32_t held = *left;
            *left++ = *right;
            *right-- = held;
        }
        quicksort(first, right);
        first = left;
    }
}

APART static void multiply(void) {
    for (int i = 0; i < SIDE; i++)
        for (int k = 0; k < SIDE; k++)
            for (int j = 0; j < SIDE; j++) product[i][j] += a[i][k] * b[k][j];
}

APART static double continued_fraction(double x) {
    for (int i = 0; i < TERMS; i++) x = 1 + (i & 3) / x;
    return x;
}

int main(void) {
    prepare();
    long sum = walk_list(nodes);
    quicksort(values, values + VALUES - 1);
    multiply();
    printf("%ld %u %g %g\n", sum, values[0], product[1][1], continued_fraction(2));
    return 0;
}
