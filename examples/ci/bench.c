/* Benchmarks for a gate. Each is a region, by its function's name or by its marker. */
#include <stdio.h>
#include <stdlib.h>

#include <takt/roi.h>

enum { COUNT = 20000 };

static unsigned numbers[COUNT];

static int by_value(const void *left, const void *right) {
    unsigned a = *(const unsigned *)left, b = *(const unsigned *)right;
    return (a > b) - (a < b);
}

__attribute__((noinline)) static unsigned bench_sort(void) {
    qsort(numbers, COUNT, sizeof *numbers, by_value);
    return numbers[0];
}

__attribute__((noinline)) static unsigned bench_search(void) {
    unsigned found = 0;
    for (unsigned key = 0; key < COUNT; key++)
        found += bsearch(&key, numbers, COUNT, sizeof *numbers, by_value) != NULL;
    return found;
}

int main(void) {
    static const struct {
        const char *name;
        unsigned (*run)(void);
    } benchmarks[] = {{"sort", bench_sort}, {"search", bench_search}};
    for (unsigned i = 0; i < COUNT; i++) numbers[i] = i * i % (2 * COUNT + 9);
    for (size_t i = 0; i < sizeof benchmarks / sizeof *benchmarks; i++) {
        TAKT_ROI_BEGIN_NAMED(benchmarks[i].name);
        unsigned result = benchmarks[i].run();
        TAKT_ROI_END();
        printf("%s: %u\n", benchmarks[i].name, result);
    }
    return 0;
}
