/* Each function uses some part of C that a tracer could get wrong. main calls them all. */
#include <errno.h>
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define APART __attribute__((noinline))

enum { COUNT = 200 };

typedef int lanes __attribute__((vector_size(32)));
typedef struct {
    double x, y;
} pair;
typedef struct {
    long cells[40];
} large;

/* Sums and products of every width, as scalars and as the compiler vectorises them. */
#define ARITHMETIC(type, name)                                                                     \
    static type name##s[3][COUNT];                                                                 \
    APART static double name(int n) {                                                              \
        type sum = 0, most = 0;                                                                    \
        for (int i = 0; i < n; i++) name##s[0][i] = (type)(i % 9 + 1);                             \
        for (int i = 0; i < n; i++) name##s[1][i] = (type)(name##s[0][i] * name##s[0][i] + 1);     \
        for (int i = 0; i < n; i++) name##s[2][i] = (type)(name##s[1][i] / name##s[0][i]);         \
        for (int i = 0; i < n; i++) name##s[0][i] = (type)(name##s[1][i] / 3 - (type)i);           \
        for (int i = 0; i < n; i++)                                                                \
            if (name##s[1][i] > 20) name##s[2][i] = name##s[0][n - 1 - i];                         \
        for (int i = 0; i < n; i++) most = name##s[2][i] > most ? name##s[2][i] : most;            \
        for (int i = 0; i < n; i++) sum += name##s[1][(int)name##s[1][i] % n];                     \
        return (double)sum + (double)most;                                                         \
    }

ARITHMETIC(uint8_t, byte)
ARITHMETIC(int16_t, half)
ARITHMETIC(int, word)
ARITHMETIC(uint64_t, quad)
ARITHMETIC(__int128, wide)
ARITHMETIC(float, single)
ARITHMETIC(double, real)
ARITHMETIC(long double, extended)

APART static double arithmetic(int n) {
    return byte(n) + half(n) + word(n) + quad(n) + wide(n) + single(n) + real(n) + extended(n);
}

APART static double bits(int n) {
    static uint32_t mixed[COUNT];
    uint64_t sum = 0, product;
    for (uint32_t i = 1; i < (uint32_t)n; i++)
        mixed[i] = __builtin_popcount(i) + __builtin_clz(i) + __builtin_bswap32(i) +
                   (i << (i & 7) | i >> 25) + abs((int)i - 50) + i % 7 + (i << 9 | i >> 23);
    for (int i = 0; i < n; i++)
        sum += __builtin_mul_overflow(sum, mixed[i], &product) ? (uint64_t)(i / -4)
                                                               : product >> (i & 31);
    return (double)(sum % 1000003);
}

APART static double vectors(int n) {
    static lanes kept[4] = {{1, 2, 3, 4, 5, 6, 7, 8}};
    for (int i = 0; i < n; i++) {
        lanes turned = __builtin_shufflevector(kept[i % 4], kept[0], 7, 0, 9, 2, 3, 4, 13, 6);
        turned[i % 8] = i;
        kept[(i + 1) % 4] = (turned & 0xff) * 3 + (turned > 9);
    }
    return kept[1][3];
}

APART static pair turn(pair from) {
    return (pair){-from.y, from.x + 1};
}

APART static large doubled(large from) {
    for (int i = 0; i < 40; i++) from.cells[i] = 2 * from.cells[i] % 1001 + i;
    return from;
}

APART static double aggregates(int n) {
    pair place = {1, 2};
    large table = {{1, 2, 3}};
    for (int i = 0; i < n; i++) place = turn(place);
    for (int i = 0; i < n / 20; i++) table = doubled(table);
    return place.x + (double)table.cells[2];
}

APART static double recursion(int n) {
    volatile int local[4] = {n};
    return n < 2 ? n : recursion(n / 2) + recursion(n / 3) + local[0];
}

static int twice(int value) {
    return 2 * value;
}

APART static double pointers(int n) {
    static int (*volatile operations[])(int) = {twice, abs};
    int sum = 0;
    for (int i = 0; i < n; i++) sum += operations[i % 2](i - 50);
    return sum;
}

static int comparisons;

/* It writes to what qsort then moves. */
static int descending(const void *a, const void *b) {
    *(volatile int *)a = *(const int *)a;
    comparisons++;
    return *(const int *)b - *(const int *)a;
}

APART static double callbacks(int n) {
    int *numbers = malloc(n * sizeof *numbers);
    if (!numbers) exit(1);
    for (int i = 0; i < n; i++) numbers[i] = i * 37 % 101;
    qsort(numbers, n, sizeof *numbers, descending);
    int middle = numbers[n / 2];
    free(numbers);
    return middle + comparisons;
}

APART static double copies(int n) {
    static char text[100 * COUNT], small[24];
    text[5] = 1;
    memset(text, n, (size_t)n * 100);
    for (int i = 0; i < n; i++) text[i * 7] = (char)i;
    memmove(text + 3, text, (size_t)n * 90);
    memcpy(small, text + n, sizeof small);
    memcpy(text, small, n % 2);
    return text[10] + small[n % 24];
}

APART static double maths(int n) {
    double sum = 0;
    for (int i = 1; i < n; i++)
        sum += sqrt(i) + floor(sin(i) * 9) + fabs(fmod(i, 3.5) - 2) + fmax(i, 7) +
               powf((float)i, 0.5f) + fma(i, 2, 3) + copysign(1, 50.0 - i);
    errno = 0;
    return floor(sum + 1 / exp(n * 1e3)) + errno;
}

APART static int total(int count, ...) {
    va_list list;
    va_start(list, count);
    int sum = 0;
    while (count-- > 0) sum += va_arg(list, int);
    va_end(list);
    return sum;
}

APART static double frames(int n) {
    int sum = 0;
    for (int size = 1; size < n / 10; size++) {
        volatile int row[size];
        for (int i = 0; i < size; i++) row[i] = i;
        sum += total(3, row[size - 1], size, 1);
    }
    return sum;
}

APART static double switches(int n) {
    static const void *const labels[] = {&&again, &&done};
    static atomic_int counter;
    int i = 0, expected = 1;
again:
    switch (i++ % 5) {
    case 0: atomic_fetch_add(&counter, 2); break;
    case 1: atomic_compare_exchange_strong(&counter, &expected, 7); break;
    case 2: atomic_thread_fence(memory_order_seq_cst); break;
    case 4: counter = expected % 100; break;
    default: expected = counter;
    }
    goto *labels[i >= n];
done:
    return counter;
}

static jmp_buf escape;

APART static void descend(volatile int *depth) {
    if (++*depth % 5 == 0) longjmp(escape, 1);
    descend(depth);
    ++*depth;
}

APART static double jumps(int n) {
    volatile int depth = 0;
    setjmp(escape);
    if (depth < n) descend(&depth);
    return depth;
}

/* Each level has a setjmp, and the deepest jumps to the middle one's. */
APART static int nested(int depth, jmp_buf *target) {
    jmp_buf own;
    if (depth == 0) longjmp(*target, 1);
    if (setjmp(own)) return depth;
    return 1 + nested(depth - 1, depth > 2 ? &own : target);
}

APART static int odd(int n);

APART static int even(int n) {
    return n ? odd(n - 1) : 1;
}

static int odd(int n) {
    return n ? even(n - 1) : 0;
}

APART static int mixed(int n) {
    int sum = 0;
    for (int i = 0; i < n; i++) sum += words[1][i] ^ i;
    return sum;
}

double everything(int n);

double everything(int n) {
    return arithmetic(n) + bits(n) + vectors(n) + aggregates(n) + recursion(n) + pointers(n) +
           callbacks(n) + copies(n) + maths(n) + frames(n) + switches(n) + jumps(n) +
           nested(5, NULL) + even(n) + mixed(n);
}

int main(int argc, char **argv) {
    int n = argc > 1 ? (int)strtol(argv[1], NULL, 10) : COUNT;
    printf("%.0f\n", recursion(n) + pointers(n));
    printf("%.0f\n", everything(n));
    return 0;
}
