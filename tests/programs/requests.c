/* Regions of known cost, marked in the way that the argument names. A unit is 300,000 cycles. */
#include <stdio.h>
#include <string.h>
#include <valgrind/callgrind.h>

#include "../../include/takt/roi.h"

__attribute__((noinline)) static void work(long units) {
    long product = 3;
    for (long i = 0; i < units * 1000; i++)
        __asm__ volatile(".rept 100\n imul %0, %0\n .endr" : "+r"(product));
}

static void with_names(void) {
    char name[8];
    TAKT_ROI_BEGIN_NAMED("outer");
    work(1);
    for (int i = 0; i < 4; i++) {
        name[0] = (char)('a' + i % 2);
        name[1] = '\0';
        TAKT_ROI_BEGIN_NAMED(name);
        work(1 + i % 2);
        TAKT_ROI_END();
    }
    TAKT_ROI_END();
    work(9);
    TAKT_ROI_BEGIN();
    work(3);
    TAKT_ROI_END();
}

static void with_switches(void) {
    for (int i = 1; RUNNING_ON_VALGRIND && i <= 2; i++) {
        CALLGRIND_ZERO_STATS;
        CALLGRIND_START_INSTRUMENTATION;
        work(i);
        CALLGRIND_STOP_INSTRUMENTATION;
        work(9);
        CALLGRIND_DUMP_STATS_AT(i == 1 ? "first" : "second");
    }
}

static void with_toggles(void) {
    CALLGRIND_START_INSTRUMENTATION;
    for (int i = 0; i < 2; i++) {
        work(9);
        CALLGRIND_TOGGLE_COLLECT;
        work(2);
        CALLGRIND_TOGGLE_COLLECT;
    }
}

static void with_dumps(void) {
    CALLGRIND_DUMP_STATS;
    work(9);
    CALLGRIND_ZERO_STATS;
    work(1);
    CALLGRIND_DUMP_STATS;
    work(2);
    CALLGRIND_DUMP_STATS_AT("last");
}

int main(int argc, char **argv) {
    work(5);
    if (argc < 2) return 1;
    if (strcmp(argv[1], "names") == 0) with_names();
    if (strcmp(argv[1], "switches") == 0) with_switches();
    if (strcmp(argv[1], "toggles") == 0) with_toggles();
    if (strcmp(argv[1], "dumps") == 0) with_dumps();
    return 0;
}
