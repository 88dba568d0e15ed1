/* Calls the kernel that its argument names, and prints one number. */
#include <stdio.h>
#include <string.h>

#include "kernels.h"

enum { SIDE = 128, COUNT = SIDE * SIDE, BODIES = 96 };

static float floats[2][COUNT];
static double doubles[2][COUNT];
static int numbers[3][COUNT];
static uint8_t bytes[COUNT];
static item items[COUNT];
static body bodies[BODIES];

static void fill(void) {
    uint32_t random = 1;
    for (int i = 0; i < COUNT; i++) {
        random = random * 1664525 + 1013904223;
        bytes[i] = random >> 24;
        doubles[0][i] = doubles[1][i] = floats[0][i] = floats[1][i] = bytes[i];
        numbers[0][i] = 3 * i;
        numbers[1][i] = (int)(random >> 8) % (3 * COUNT);
        numbers[2][i] = 0;
        int next = (5 * i + 1) % COUNT;
        items[i] = (item){next ? &items[next] : NULL, i};
        bodies[i % BODIES] = (body){bytes[i], i % 13, i % 29, 1};
    }
}

#define IS(kernel) (strcmp(name, #kernel) == 0)

static double call(const char *name) {
    if (IS(saxpy)) return saxpy(COUNT, 2, floats[0], floats[1]), floats[1][1];
    if (IS(blur)) return blur(SIDE, numbers[1], numbers[2]), numbers[2][SIDE + 1];
    if (IS(dot)) return dot(COUNT, doubles[0], doubles[1]);
    if (IS(histogram)) return histogram(COUNT, bytes, numbers[2]), numbers[2][0];
    if (IS(checksum)) return checksum(COUNT, bytes);
    if (IS(search)) return search(COUNT, numbers[0], 1000, numbers[1]);
    if (IS(walk)) return (double)walk(items);
    if (IS(queens)) return queens(8, 0, 0, 0, 0);
    if (IS(nbody)) return nbody(BODIES, bodies, doubles[0]), doubles[0][0];
    return IS(distance) ? distance(200, bytes, bytes + 100) : 0;
}

int main(int argc, char **argv) {
    fill();
    printf("%g\n", call(argc > 1 ? argv[1] : ""));
    return 0;
}
