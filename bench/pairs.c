/* pairs NAME a|b: one optimisation, before (a) and after (b). With no argument, it lists them. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SMALL = 2048, LARGE = 1 << 19, SIDE = 192 };

#define KERNEL static __attribute__((noinline)) uint64_t
#define EACH(i, count) for (size_t(i) = 0; (i) < (count); (i)++)

static uint32_t words[LARGE];
static double reals[SIDE * SIDE], more_reals[SIDE * SIDE], products[SIDE * SIDE];

KERNEL accumulators(bool after) {
    double sums[4] = {0};
    if (!after) EACH(i, SMALL) sums[0] += reals[i];
    if (after) EACH(i, SMALL / 4) {
            sums[0] += reals[4 * i];
            sums[1] += reals[4 * i + 1];
            sums[2] += reals[4 * i + 2];
            sums[3] += reals[4 * i + 3];
        }
    return (uint64_t)(sums[0] + sums[1] + sums[2] + sums[3]);
}

KERNEL reciprocal(bool after) {
    double divisor = reals[1], factor = 1 / divisor;
    if (!after) EACH(i, SMALL) products[i] = more_reals[i] / divisor;
    if (after) EACH(i, SMALL) products[i] = more_reals[i] * factor;
    return (uint64_t)products[7];
}

KERNEL loop_order(bool after) {
    if (!after) EACH(i, SIDE)
    EACH(j, SIDE)
    EACH(k, SIDE) products[i * SIDE + j] += reals[i * SIDE + k] * more_reals[k * SIDE + j];
    if (after) EACH(i, SIDE)
    EACH(k, SIDE)
    EACH(j, SIDE) products[i * SIDE + j] += reals[i * SIDE + k] * more_reals[k * SIDE + j];
    return (uint64_t)products[7];
}

KERNEL bit_count(bool after) {
    uint64_t count = 0;
    if (!after) EACH(i, SMALL) for (uint32_t left = words[i]; left; left >>= 1) count += left & 1;
    if (after) EACH(i, SMALL) count += (uint64_t)__builtin_popcount(words[i]);
    return count;
}

static __attribute__((noinline)) uint32_t scramble(uint32_t word) {
    return word * 5 + 1;
}

KERNEL inlining(bool after) {
    uint64_t sum = 0;
    if (!after) EACH(i, SMALL) sum += scramble(words[i]);
    if (after) EACH(i, SMALL) sum += words[i] * 5 + 1;
    return sum;
}

KERNEL binary_search(bool after) {
    uint64_t sum = 0;
    EACH(i, LARGE / 8) {
        double wanted = words[i] % SMALL;
        size_t low = 0;
        if (after)
            for (size_t step = SMALL / 2; step; step /= 2)
                low += step & -(size_t)(reals[low + step] <= wanted);
        else
            for (size_t step = SMALL / 2; step; step /= 2)
                if (reals[low + step] <= wanted) {
                    __asm__ volatile(""); /* keeps the branch */
                    low += step;
                }
        sum += low;
    }
    return sum;
}

KERNEL field_layout(bool after) {
    enum { FIELDS = 16 };
    uint64_t sum = 0;
    size_t stride = after ? 1 : FIELDS;
    EACH(i, LARGE / FIELDS) sum += words[i * stride];
    return sum;
}

/* Each step's address waits for the load before it, unless the array is read in order. */
KERNEL linked_list(bool after) {
    uint64_t at = 0;
    if (!after) EACH(i, LARGE / 8) at = (words[at] + i) % LARGE;
    if (after) EACH(i, LARGE / 8) at += words[words[i] % LARGE];
    return at;
}

KERNEL histogram(bool after) {
    static uint32_t bins[4][4];
    size_t copies = after ? 3 : 0;
    EACH(i, SMALL) bins[i & copies][words[i] < UINT32_MAX / 16]++;
    return bins[0][0];
}

KERNEL allocation(bool after) {
    static uint32_t *volatile node;
    static uint32_t pool[SMALL];
    EACH(i, SMALL) {
        node = after ? &pool[i] : malloc(sizeof *node);
        if (node) *node = words[i];
        if (!after) free(node);
    }
    return pool[1];
}

KERNEL power(bool after) {
    double sum = 0;
    if (!after) EACH(i, SMALL) sum += pow(reals[i], 1.5);
    if (after) EACH(i, SMALL) sum += reals[i] * sqrt(reals[i]);
    return (uint64_t)sum;
}

KERNEL formatting(bool after) {
    char digits[16];
    uint64_t length = 0;
    if (!after) EACH(i, SMALL) length += (uint64_t)snprintf(digits, sizeof digits, "%u", words[i]);
    if (after) EACH(i, SMALL) {
            size_t count = 0;
            for (uint32_t left = words[i]; left; left /= 10)
                digits[count++] = (char)('0' + left % 10);
            length += count ? (uint64_t)digits[count / 2] : 0;
        }
    return length;
}

#define PAIR(name, rounds) {#name, name, rounds}

static const struct {
    const char *name;
    uint64_t (*run)(bool after);
    unsigned rounds;
} pairs[] = {PAIR(accumulators, 30000), PAIR(reciprocal, 30000), PAIR(loop_order, 6),
             PAIR(bit_count, 1000),     PAIR(inlining, 15000),   PAIR(binary_search, 20),
             PAIR(field_layout, 1500),  PAIR(linked_list, 150),  PAIR(histogram, 15000),
             PAIR(allocation, 2000),    PAIR(power, 1500),       PAIR(formatting, 300)};

int main(int argc, char **argv) {
    uint64_t state = 1, sum = 0;
    EACH(i, LARGE) words[i] = (uint32_t)((state = state * 6364136223846793005u + 1) >> 32);
    EACH(i, (size_t)SIDE * SIDE) reals[i] = more_reals[i] = (double)i + 0.5;
    EACH(i, sizeof pairs / sizeof *pairs) {
        if (argc < 3) puts(pairs[i].name);
        if (argc < 3 || strcmp(argv[1], pairs[i].name) != 0) continue;
        EACH(round, pairs[i].rounds) {
            sum += pairs[i].run(argv[2][0] == 'b');
            __asm__ volatile("" ::: "memory");
        }
        printf("%llu\n", (unsigned long long)sum);
    }
    return 0;
}
