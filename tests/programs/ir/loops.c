/* Loops whose fate with each accelerator can be worked out by hand. They are meant to be compiled
 * without vectorising or unrolling. */
#include <math.h>
#include <stdint.h>

#define APART __attribute__((noinline))

enum { COUNT = 1024 };

float xs[4 * COUNT], ys[4 * COUNT];
int numbers[COUNT + 1], order[COUNT];

APART void scale(void);
APART void strided(void);
APART void shifted(void);
APART float sum(void);
APART unsigned chain(unsigned seed);
APART void rare(void);
APART void forked(void);
APART void polynomial(void);
APART void crowded(void);
void all(void);

void scale(void) {
    for (int i = 0; i < COUNT; i++) ys[i] = xs[i] * 3;
}

void strided(void) {
    for (int i = 0; i < COUNT; i++) ys[4 * i] = ((xs[3 * order[i]] * 3 + 1) * xs[i] + 2) * xs[i];
}

void shifted(void) {
    for (int i = 0; i < COUNT; i++) numbers[order[i] + 1] = numbers[i] + 1;
}

float sum(void) {
    float total = 0;
    for (int i = 0; i < COUNT; i++) total += xs[i];
    return total;
}

/* Six operations of one cycle, each of which needs the one before. */
unsigned chain(unsigned seed) {
    for (int i = 0; i < COUNT; i++) {
        seed = (((((seed ^ 0x1234) + 0x777) ^ 0x9876) + 0x135) ^ 0x5555) + 0x2468;
        *(volatile unsigned *)numbers = seed;
    }
    return seed;
}

/* One iteration in 64 leaves the hot path. */
void rare(void) {
    for (int i = 0; i < COUNT; i++) {
        if (order[i] % 64 == 7) *(volatile float *)&ys[i] = 0;
        numbers[i] = order[i] * 5 + ((uint8_t *)xs)[i];
    }
}

void forked(void) {
    for (int i = 0; i < COUNT; i++) {
        if (order[i] & 1)
            *(volatile float *)&ys[i] = xs[i] * 2;
        else
            *(volatile int *)&numbers[i] = order[i] * 9;
    }
}

void polynomial(void) {
    for (int i = 0; i < COUNT; i++) ys[i] = (((xs[i] * 2 + 3) * xs[i] + 4) * xs[i] + 5) * xs[i] + 6;
}

/* It has more values alive than a core has registers, and subgraphs of many shapes. */
void crowded(void) {
    enum { VALUES = 20 };
    uint32_t kept[VALUES] = {1};
    float sums[VALUES / 2] = {0};
    for (int i = 0; i < COUNT / 8; i++)
#pragma clang loop unroll(full)
        for (int k = 0; k < VALUES; k++) {
            uint32_t a = kept[(k + 3) % VALUES], b = kept[(k + 7) % VALUES], c = a ^ b;
            kept[k] = ((c + kept[k]) ^ ((a | order[i]) - (b & 77))) +
                      (k % 4 ? c >> 3 : kept[(k + 9) % VALUES]);
            sums[k / 2] += xs[k];
            if (k % 5 == 0) kept[(k + 1) % VALUES] += c;
        }
    for (int k = 0; k < VALUES; k++) numbers[k] = (int)kept[k], ys[k] = sums[k / 2];
}

void all(void) {
    scale();
    strided();
    shifted();
    ys[0] = sinf(sum()) + (float)chain(order[3]);
    rare();
    forked();
    polynomial();
    crowded();
}

int main(void) {
    for (int i = 0; i < COUNT; i++) order[i] = i, numbers[i] = 1;
    for (int i = 0; i < 4 * COUNT; i++) xs[i] = ys[i] = (float)(i % 5);
    all();
    return 0;
}
