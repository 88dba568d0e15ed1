/* Two kinds of stall, each with a cure that the argument applies. */
#include <stdint.h>
#include <stdlib.h>

enum { ROUNDS = 100000, SLOTS = 1 << 22 };

static uint32_t slots[SLOTS];

static uint64_t next(uint64_t state) {
    return state * 6364136223846793005u + 1442695040888963407u;
}

__attribute__((noinline)) static void guess(uint64_t mask) {
    uint64_t state = 1;
    for (int i = 0; i < ROUNDS; i++) {
        state = next(state);
        if (state & mask) __asm__ volatile("nop"); /* a coin */
    }
}

__attribute__((noinline)) static uint64_t chase(uint64_t mask) {
    uint64_t state = 1;
    for (int i = 0; i < ROUNDS / 10; i++) {
        state = next(state);
        state += ((volatile uint32_t *)slots)[state >> 40 & mask]; /* a miss */
    }
    return state;
}

int main(int argc, char **argv) {
    long cure = argc > 1 ? strtol(argv[1], NULL, 10) : 0;
    guess(cure == 1 ? 0 : (uint64_t)1 << 50);
    return chase(cure == 2 ? 0 : SLOTS - 1) == 0;
}
