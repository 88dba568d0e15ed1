/* Inlined and outlined work of known cost, in units of 300,000 cycles times the argument. */
#include <stdlib.h>

#define INLINED __attribute__((always_inline)) static inline
#define WORK(rounds)                                                                               \
    for (long i = 0, product = 3; i < (rounds); i++)                                               \
    __asm__ volatile(".rept 100\n imul %0, %0\n .endr" : "+r"(product))

static long unit = 1000;

__attribute__((noinline)) static void called(long rounds) {
    WORK(rounds);
}

INLINED void inner(void) {
    WORK(2 * unit); /* two units */
    called(3 * unit);
}

INLINED void outer(void) {
    WORK(unit);
    inner();
}

__attribute__((noinline)) static void holder(void) {
    outer();
    called(4 * unit);
    __asm__ volatile("");
}

int main(int argc, char **argv) {
    if (argc > 1) unit *= strtol(argv[1], NULL, 10);
    holder();
    return 0;
}
