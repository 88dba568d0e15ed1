/* Ten benchmarks. With -DPLANTED=3, one of them does 3% more work. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifndef PLANTED
#define PLANTED 0
#endif

#define BENCHMARK(name, rounds, ...)                                                               \
    __attribute__((noinline)) static void bench_##name(void) {                                     \
        for (unsigned i = 0; i < (rounds); i++) {                                                  \
            __VA_ARGS__;                                                                           \
            __asm__ volatile("" ::: "memory");                                                     \
        }                                                                                          \
    }

static char line[4096], copy[4096];
static volatile unsigned long sum = 1;
static volatile double real = 2;

__attribute__((noinline)) static void checksum(void) {
    unsigned long hash = 0;
    for (unsigned i = 0; i < 1000 + 10 * PLANTED; i++)
        hash = hash * 1000003 ^ (unsigned char)line[i];
    sum = hash;
}

BENCHMARK(fill, 100, memset(line, 'a' + (int)i % 8, sizeof line - 1))
BENCHMARK(copy, 100, memcpy(copy, line, sum % 2 + sizeof line - 1))
BENCHMARK(length, 200, sum = strlen(line + i))
BENCHMARK(compare, 200, sum = strcmp(line + i, copy + i) == 0)
BENCHMARK(print, 200, char digits[32]; sum = snprintf(digits, sizeof digits, "%u", i *i))
BENCHMARK(parse, 200, real = strtod("3.25e7", NULL))
BENCHMARK(allocate, 500, void *volatile block = malloc(i + 1); free(block))
BENCHMARK(divide, 2000, sum = sum / (i + 1) + 99999)
BENCHMARK(real, 2000, real = 1 / real + 1)
BENCHMARK(hash, 50, checksum())

int main(void) {
    void (*const all[])(void) = {bench_fill,  bench_copy,  bench_length,   bench_compare,
                                 bench_print, bench_parse, bench_allocate, bench_divide,
                                 bench_real,  bench_hash};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) all[i]();
    return 0;
}
