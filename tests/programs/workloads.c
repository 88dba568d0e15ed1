/* workloads NAME: the programs behind the traces in tests/engine/pinned. Each runs a few hundred
 * thousand instructions. The markers keep the C library and the setting up of data out of a
 * recording. The traces stay as they are, since another compiler would make other code. They came
 * from GCC 12:
 *
 *   cc -O3 -march=haswell -fno-math-errno -pthread -I include -o workloads workloads.c
 *   takt trace record --markers -o calls.takt -- ./workloads calls
 *   takt trace convert calls.takt calls.champsimtrace.xz */
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <string.h>

#include "takt/roi.h"

#define OUT_OF_LINE __attribute__((noinline))

static volatile uint64_t sink;

static uint32_t next_random(uint64_t *state) {
    *state = *state * 6364136223846793005 + 1442695040888963407;
    return *state >> 33;
}

/* Integer code whose branches depend on its data: a sort, searches and an interpreter. */

enum { KEYS = 1200, STEPS = 96 };

static void quicksort(uint32_t *keys, int low, int high) {
    while (low < high) {
        uint32_t pivot = keys[(low + high) / 2];
        int left = low, right = high;
        while (left <= right) {
            while (keys[left] < pivot) left++;
            while (keys[right] > pivot) right--;
            if (left > right) break;
            uint32_t kept = keys[left];
            keys[left++] = keys[right];
            keys[right--] = kept;
        }
        quicksort(keys, low, right);
        low = left;
    }
}

OUT_OF_LINE static int search(const uint32_t *keys, uint32_t key) {
    int low = 0, high = KEYS - 1;
    while (low < high) {
        int middle = (low + high) / 2;
        if (keys[middle] == key) return middle;
        if (keys[middle] < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

OUT_OF_LINE static uint64_t interpret(const uint8_t *code, uint64_t value) {
    for (int step = 0; step < STEPS; step++) switch (code[step]) {
        case 0: value += step; break;
        case 1: value ^= value >> 7; break;
        case 2: value *= 33; break;
        case 3: value /= step + 1U; break;
        case 4: step += (int)(value & 1); break;
        case 5: value = value << 3 | value >> 61; break;
        default: value += __builtin_popcountll(value); break;
        }
    return value;
}

static void branches(void) {
    static uint32_t keys[KEYS];
    uint8_t code[STEPS];
    uint64_t state = 1;
    for (int i = 0; i < KEYS; i++) keys[i] = next_random(&state);
    for (int i = 0; i < STEPS; i++) code[i] = next_random(&state) % 7;
    TAKT_ROI_BEGIN();
    quicksort(keys, 0, KEYS - 1);
    for (int i = 0; i < 400; i++) sink = search(keys, next_random(&state));
    for (int i = 0; i < 100; i++) sink = interpret(code, next_random(&state));
    TAKT_ROI_END();
}

/* A chase of pointers, a stream of stores that outgrows an L2, scattered updates and a copy. */

enum { WORDS = 4 << 20, LINE_WORDS = 8, NODES = 2500, NODE_WORDS = 520 };

static void memory(void) {
    static volatile uint64_t words[WORDS];
    static char source[1 << 14], copy[1 << 14];
    uint64_t state = 2, at = 0;
    for (uint64_t i = 0; i < NODES; i++) words[i * NODE_WORDS] = (i + 1031) % NODES * NODE_WORDS;
    TAKT_ROI_BEGIN();
    for (int i = 0; i < 3 * NODES; i++) at = words[at];
    for (size_t i = 0; i < (size_t)48000 * LINE_WORDS; i += LINE_WORDS) words[i + 1] += at;
    for (size_t i = 0; i < WORDS; i += 8192) words[i + 2] = i;
    for (int i = 0; i < 4000; i++) words[next_random(&state) % WORDS]++;
    char *to = copy, *from = source;
    size_t size = sizeof copy;
    __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
    TAKT_ROI_END();
}

/* Floating point: a matrix product and a stencil in vectors, and a chain of roots and divisions. */

enum { ORDER = 64, CELLS = 6000 };

static void vectors(void) {
    static float left[ORDER][ORDER], right[ORDER][ORDER], product[ORDER][ORDER];
    static double grid[2][CELLS];
    for (int i = 0; i < ORDER; i++)
        for (int j = 0; j < ORDER; j++) left[i][j] = right[j][i] = (float)(i + 2 * j);
    for (int i = 0; i < CELLS; i++) grid[0][i] = i;
    TAKT_ROI_BEGIN();
    for (int i = 0; i < ORDER; i++)
        for (int k = 0; k < ORDER; k++)
            for (int j = 0; j < ORDER; j++) product[i][j] += left[i][k] * right[k][j];
    for (int pass = 0; pass < 10; pass++) {
        const double *old = grid[pass % 2];
        for (int i = 1; i < CELLS - 1; i++)
            grid[1 - pass % 2][i] = 0.25 * (old[i - 1] + old[i + 1]) + 0.5 * old[i];
    }
    double sum = 1;
    for (int i = 0; i < CELLS; i++) sum += __builtin_sqrt(grid[0][i]) / (sum + i);
    sink = (uint64_t)(sum + product[sink % ORDER][1]);
    TAKT_ROI_END();
}

/* Recursion deeper than a return stack, and indirect calls into more code than an L1I holds. */

#define HANDLER(number)                                                                            \
    __attribute__((noinline, aligned(128))) static uint64_t handler_##number(uint64_t value) {     \
        if (value & 1U << 0##number % 13) sink = value * 1##number;                                \
        return (value ^ value >> 9) + 0x1##number;                                                 \
    }
#define HANDLER_NAME(number) handler_##number,
#define FOUR(EACH, at) EACH(at##0) EACH(at##1) EACH(at##2) EACH(at##3)
#define EIGHT(EACH, at) FOUR(EACH, at) EACH(at##4) EACH(at##5) EACH(at##6) EACH(at##7)
#define LOW(EACH, at) EIGHT(EACH, at##0) EIGHT(EACH, at##1) EIGHT(EACH, at##2) EIGHT(EACH, at##3)
#define HIGH(EACH, at) EIGHT(EACH, at##4) EIGHT(EACH, at##5) EIGHT(EACH, at##6) EIGHT(EACH, at##7)
#define ALL(EACH, at) LOW(EACH, at) HIGH(EACH, at)
/* It applies EACH to the 384 octal numbers from 000 to 577. */
#define HANDLERS(EACH) ALL(EACH, 0) ALL(EACH, 1) ALL(EACH, 2) ALL(EACH, 3) ALL(EACH, 4) ALL(EACH, 5)

HANDLERS(HANDLER)

OUT_OF_LINE static uint64_t ackermann(uint64_t m, uint64_t n) {
    uint64_t result = m == 0 ? n + 1 : ackermann(m - 1, n == 0 ? 1 : ackermann(m, n - 1));
    sink = result;
    return result;
}

static void calls(void) {
    static uint64_t (*const handlers[])(uint64_t) = {HANDLERS(HANDLER_NAME)};
    const size_t count = sizeof handlers / sizeof *handlers;
    uint64_t state = 3, value = 1;
    TAKT_ROI_BEGIN();
    ackermann(3, 4);
    for (size_t i = 0; i < 16 * count; i++) value = handlers[i % count](value);
    for (int i = 0; i < 3000; i++) value = handlers[next_random(&state) % count](value);
    TAKT_ROI_END();
}

/* Three threads that each fill a histogram, and add it to a shared one with locked instructions. */

enum { THREADS = 3, BINS = 2048 };

static void *count_bins(void *seed) {
    static atomic_uint shared[BINS];
    unsigned own[BINS] = {0};
    uint64_t state = *(uint64_t *)seed, draws = 2000 * state;
    TAKT_ROI_BEGIN();
    while (draws--) own[next_random(&state) % BINS]++;
    for (int i = 0; i < BINS; i++)
        if (own[i]) atomic_fetch_add(&shared[i], own[i]);
    TAKT_ROI_END();
    return NULL;
}

static void threads(void) {
    pthread_t started[THREADS];
    uint64_t seeds[THREADS] = {2, 3, 4};
    for (int i = 0; i < THREADS; i++) pthread_create(&started[i], NULL, count_bins, &seeds[i]);
    for (int i = 0; i < THREADS; i++) pthread_join(started[i], NULL);
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } workloads[] = {{"branches", branches},
                     {"memory", memory},
                     {"vectors", vectors},
                     {"calls", calls},
                     {"threads", threads}};
    for (size_t i = 0; argc == 2 && i < sizeof workloads / sizeof *workloads; i++)
        if (strcmp(argv[1], workloads[i].name) == 0) {
            workloads[i].run();
            return 0;
        }
    return 2;
}
