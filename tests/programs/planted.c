/* A pretend simulator: a noisy polynomial of its arguments, which are -1 or 1. The environment,
 * which is no part of a run's identity, makes it misbehave:
 *
 *     PLANTED_LOG    a file that gets a line for each run that ends well
 *     PLANTED_FAIL   it fails when the factors of this mask are all high
 *     PLANTED_HOLD   a file; while it exists, runs wait, once the log has PLANTED_AFTER lines
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { LINE_SIZE = 17 };

static long number_in(const char *name) {
    const char *value = getenv(name);
    return value ? strtol(value, NULL, 0) : 0;
}

static double noise_at(uint64_t state) {
    double sum = -6;
    for (int i = 0; i < 12; i++) {
        state = (state ^ state >> 31) * 0x9e3779b97f4a7c15u + 1;
        state = (state ^ state >> 29) * 0xbf58476d1ce4e5b9u;
        sum += (double)(state >> 11) * 0x1p-53;
    }
    return sum;
}

int main(int argc, char **argv) {
    double x[64];
    uint64_t high = 0, failing = number_in("PLANTED_FAIL");
    for (int i = 0; i < 64; i++) {
        x[i] = i + 1 < argc ? strtod(argv[i + 1], NULL) : -1;
        high |= (uint64_t)(x[i] > 0) << i;
    }
    if (failing && (high & failing) == failing) return fputs("out of order\n", stderr), 3;
    const char *hold = getenv("PLANTED_HOLD"), *name = getenv("PLANTED_LOG");
    FILE *log = name ? fopen(name, "a") : NULL;
    if (hold && log && ftell(log) >= LINE_SIZE * number_in("PLANTED_AFTER")) {
        FILE *mark = fopen("waiting", "a");
        if (mark) fputc('\n', mark), fclose(mark);
        while (access(hold, F_OK) == 0) usleep(10000);
    }
    double y = 3 - 0.5 * x[0] + 0.3 * x[1] - 0.2 * x[2] + 0.1 * x[3] + 0.25 * x[0] * x[1] -
               0.15 * x[0] * x[2] * x[3] + 0.05 * x[4] * x[9] + 0.08 * x[1] * x[12];
    printf("y = %.9f\n", y + 0.02 * noise_at(high));
    if (log) fprintf(log, "%016llx\n", (unsigned long long)high), fclose(log);
    return 0;
}
