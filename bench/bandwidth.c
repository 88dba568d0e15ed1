/* bandwidth read|write|copy|stream|jump KIB PASSES REPEATS: times some passes over an array,
 * between markers, and prints the GB/s of the best repeat. A copy counts its source and its
 * destination. `jump` visits the lines in a scattered order, and each load waits for the one
 * before. */
#include <immintrin.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <takt/roi.h>
#include <time.h>

enum { WARM_UP_PASSES = 3, PAGE = 4096, LINE = 64 };

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

#define EACH(count) _Pragma("GCC unroll 8") for (size_t i = 0; i < (count); i++)

/* The array's bytes are all 1. If `lines` is a power of two, this visits each once. */
static void jump(const volatile unsigned char *array, size_t lines) {
    for (size_t i = 0, line = 0; i < lines; i++)
        line = (line * 1664525 + array[line * LINE]) & (lines - 1);
}

static __attribute__((noinline, target("avx2"))) void pass(char kind, void *array, size_t bytes) {
    volatile __m256i *data = array;
    size_t count = bytes / sizeof *data;
    __m256i value = _mm256_set1_epi32(kind);
    switch (kind) {
    case 'r': EACH(count)(void) data[i]; break;
    case 'w': EACH(count) data[i] = value; break;
    case 'c': EACH(count / 2) data[count / 2 + i] = data[i]; break;
    case 'j': jump(array, bytes / LINE); break;
    default: EACH(count) _mm256_stream_si256((__m256i *)array + i, value);
    }
}

int main(int argc, char **argv) {
    if (argc != 5) return 2;
    size_t bytes = strtoul(argv[2], NULL, 10) << 10;
    long passes = strtol(argv[3], NULL, 10), repeats = strtol(argv[4], NULL, 10);
    char *data = aligned_alloc(PAGE, bytes);
    if (!data) return 1;
    memset(data, 1, bytes);
    for (int i = 0; i < WARM_UP_PASSES; i++) pass(argv[1][0], data, bytes);
    double best = 1e9;
    while (repeats-- > 0) {
        double started = now();
        TAKT_ROI_BEGIN();
        for (long i = 0; i < passes; i++) pass(argv[1][0], data, bytes);
        TAKT_ROI_END();
        double seconds = now() - started;
        if (seconds < best) best = seconds;
    }
    printf("%f\n", (double)bytes * (double)passes / best / 1e9);
    free(data);
    return 0;
}
