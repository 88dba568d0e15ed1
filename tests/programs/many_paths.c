/* Takes 2^17 different paths. Each level calls the next once through each of two functions. */
#include <pthread.h>

#define KEPT __attribute__((noinline)) static void
#define LEVEL(this, next)                                                                          \
    KEPT left_##this(void) {                                                                       \
        next();                                                                                    \
        __asm__ volatile("");                                                                      \
    }                                                                                              \
    KEPT right_##this(void) {                                                                      \
        next();                                                                                    \
        __asm__ volatile("");                                                                      \
    }                                                                                              \
    KEPT this(void) {                                                                              \
        left_##this();                                                                             \
        right_##this();                                                                            \
        __asm__ volatile("");                                                                      \
    }
#define FOUR_LEVELS(a, b, c, d, next) LEVEL(d, next) LEVEL(c, d) LEVEL(b, c) LEVEL(a, b)

KEPT leaf(void) {
    long product = 3;
    __asm__ volatile(".rept 10\n imul %0, %0\n .endr" : "+r"(product));
}

FOUR_LEVELS(m, n, o, p, leaf)
FOUR_LEVELS(i, j, k, l, m)
FOUR_LEVELS(e, f, g, h, i)
FOUR_LEVELS(a, b, c, d, e)
LEVEL(top, a)

static void *run(void *unused) {
    top();
    return unused;
}

int main(int argc, char **argv) {
    pthread_t other;
    if (argc > 1 && pthread_create(&other, NULL, run, argv) != 0) return 1;
    run(NULL);
    return argc > 1 ? pthread_join(other, NULL) : 0;
}
