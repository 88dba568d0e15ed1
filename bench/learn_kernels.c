/* Small programs that learned models are scored on, and never trained on. The one argument names
 * a kernel; with none, each is listed with its set. Each runs some hundred thousand instructions.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static uint64_t state = 0x2545f4914f6cdd1d;

static uint32_t draw(void) {
    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return (uint32_t)(state >> 32);
}

/* ---- The development set, whose errors have shaped the method ---- */

static uint64_t histogram(void) {
    enum { ITEMS = 8000, BINS = 64, PASSES = 8 };
    static uint8_t items[ITEMS];
    static uint32_t bins[BINS];
    for (size_t i = 0; i < ITEMS; i++) items[i] = (uint8_t)draw();
    for (unsigned pass = 0; pass < PASSES; pass++)
        for (size_t i = 0; i < ITEMS; i++) bins[(items[i] >> pass % 3) % BINS]++;
    return bins[1];
}

static uint64_t search(void) {
    enum { KEYS = 60000, QUERIES = 2500 };
    static uint32_t keys[KEYS];
    uint64_t sum = 0;
    for (uint32_t i = 0; i < KEYS; i++) keys[i] = 3 * i;
    for (size_t i = 0; i < QUERIES; i++) {
        uint32_t wanted = draw() % (3 * KEYS), low = 0, high = KEYS;
        while (low < high) {
            uint32_t middle = (low + high) / 2;
            if (keys[middle] < wanted)
                low = middle + 1;
            else
                high = middle;
        }
        sum += low;
    }
    return sum;
}

static uint64_t heap(void) {
    enum { SIZE = 2048, CHANGES = 3500 };
    static uint32_t items[SIZE];
    for (uint32_t i = 1; i < SIZE; i++) items[i] = 500 * i;
    for (size_t i = 0; i < CHANGES; i++) {
        uint32_t moved = items[1] + draw() % (500 * SIZE);
        size_t at = 1;
        for (size_t child; (child = 2 * at) < SIZE; at = child) {
            child += items[child + 1] < items[child];
            if (items[child] >= moved) break;
            items[at] = items[child];
        }
        items[at] = moved;
    }
    return items[1];
}

static uint64_t edit_distance(void) {
    enum { LENGTH = 170 };
    static char words[2][LENGTH];
    static int costs[LENGTH + 1][LENGTH + 1];
    for (int i = 0; i < LENGTH; i++) {
        for (size_t k = 0; k < 2; k++) words[k][i] = (char)(draw() % 4);
        costs[0][i + 1] = costs[i + 1][0] = i + 1;
    }
    for (size_t i = 0; i < LENGTH; i++)
        for (size_t k = 0; k < LENGTH; k++) {
            int gap = 1 + (costs[i][k + 1] < costs[i + 1][k] ? costs[i][k + 1] : costs[i + 1][k]);
            int change = costs[i][k] + (words[0][i] != words[1][k]);
            costs[i + 1][k + 1] = gap < change ? gap : change;
        }
    return costs[LENGTH][LENGTH];
}

static uint64_t fft(void) {
    enum { POINTS = 4096 };
    static double real[POINTS], imaginary[POINTS];
    for (size_t i = 0; i < POINTS; i++) real[i] = draw() % 100;
    for (size_t span = POINTS / 2; span > 0; span /= 2) {
        double step_real = cos(M_PI / (double)span), step_imaginary = -sin(M_PI / (double)span);
        double turn_real = 1, turn_imaginary = 0;
        for (size_t first = 0; first < span; first++) {
            for (size_t i = first; i < POINTS; i += 2 * span) {
                double x = real[i] - real[i + span], y = imaginary[i] - imaginary[i + span];
                real[i] += real[i + span];
                imaginary[i] += imaginary[i + span];
                real[i + span] = x * turn_real - y * turn_imaginary;
                imaginary[i + span] = x * turn_imaginary + y * turn_real;
            }
            double next = turn_real * step_real - turn_imaginary * step_imaginary;
            turn_imaginary = turn_real * step_imaginary + turn_imaginary * step_real;
            turn_real = next;
        }
    }
    return (uint64_t)real[0];
}

static uint64_t breadth_first(void) {
    enum { NODES = 6000, DEGREE = 4 };
    static uint32_t edges[NODES][DEGREE], depths[NODES], waiting[NODES];
    for (size_t i = 0; i < NODES; i++)
        for (size_t k = 0; k < DEGREE; k++) edges[i][k] = draw() % NODES;
    size_t end = 1;
    depths[0] = 1;
    for (size_t at = 0; at < end; at++)
        for (size_t k = 0; k < DEGREE; k++) {
            uint32_t next = edges[waiting[at]][k];
            if (depths[next]) continue;
            depths[next] = depths[waiting[at]] + 1;
            waiting[end++] = next;
        }
    return end;
}

static uint64_t transpose(void) {
    enum { SIDE = 250 };
    static float from[SIDE][SIDE], to[SIDE][SIDE];
    for (int i = 0; i < SIDE; i++)
        for (int k = 0; k < SIDE; k++) from[i][k] = (float)(i + k);
    for (size_t i = 0; i < SIDE; i++)
        for (size_t k = 0; k < SIDE; k++) to[k][i] = from[i][k];
    return (uint64_t)to[draw() % SIDE][1];
}

static uint64_t mandelbrot(void) {
    enum { SIDE = 48, MOST_STEPS = 60 };
    uint64_t steps = 0;
    for (int i = 0; i < SIDE * SIDE; i++) {
        int row = i / SIDE;
        double real = 3.0 * (i % SIDE) / SIDE - 2, imaginary = 2.4 * row / SIDE - 1.2, x = 0, y = 0;
        for (int k = 0; k < MOST_STEPS && x * x + y * y < 4; k++, steps++) {
            double next = x * x - y * y + real;
            y = 2 * x * y + imaginary;
            x = next;
        }
    }
    return steps;
}

static uint64_t sieve(void) {
    enum { END = 45000 };
    static uint8_t is_composite[END];
    uint64_t primes = 0;
    for (size_t i = 2; i < END; i++) {
        if (is_composite[i]) continue;
        primes++;
        for (size_t k = i * i; k < END; k += i) is_composite[k] = 1;
    }
    return primes;
}

static uint64_t divisors(void) {
    uint64_t sum = 0;
    for (size_t i = 0; i < 1500; i++) {
        uint32_t a = draw(), b = draw();
        for (uint32_t rest; b; a = b, b = rest) rest = a % b;
        sum += a;
    }
    return sum;
}

static uint64_t place_queens(uint32_t free, uint32_t left, uint32_t right) {
    uint64_t ways = free == 0;
    for (uint32_t open = free & ~left & ~right; open; open &= open - 1) {
        uint32_t square = open & -open;
        ways += place_queens(free ^ square, (left | square) << 1, (right | square) >> 1);
    }
    return ways;
}

static uint64_t queens(void) {
    return place_queens(0x3ff, 0, 0);
}

static uint64_t filter(void) {
    enum { SAMPLES = 4096, TAPS = 64 };
    static float input[SAMPLES + TAPS], output[SAMPLES];
    for (size_t i = 0; i < SAMPLES + TAPS; i++) input[i] = (float)(draw() % 256);
    for (size_t tap = 0; tap < TAPS; tap++)
        for (size_t i = 0; i < SAMPLES; i++) output[i] += input[i + tap] * (float)(tap + 1);
    return (uint64_t)output[draw() % SAMPLES];
}

/* ---- The test set ---- */

static uint64_t radix_sort(void) {
    enum { KEYS = 3500, DIGITS = 256 };
    static uint32_t keys[2][KEYS];
    for (size_t i = 0; i < KEYS; i++) keys[0][i] = draw();
    for (unsigned pass = 0; pass < 4; pass++) {
        uint32_t starts[DIGITS + 1] = {0}, *from = keys[pass % 2], *to = keys[1 - pass % 2];
        for (size_t i = 0; i < KEYS; i++) starts[(from[i] >> 8 * pass) % DIGITS + 1]++;
        for (size_t i = 0; i < DIGITS; i++) starts[i + 1] += starts[i];
        for (size_t i = 0; i < KEYS; i++) to[starts[(from[i] >> 8 * pass) % DIGITS]++] = from[i];
    }
    return keys[0][KEYS / 2];
}

static uint64_t eliminate(void) {
    enum { SIDE = 48 };
    static double cells[SIDE][SIDE];
    for (size_t i = 0; i < SIDE; i++)
        for (size_t k = 0; k < SIDE; k++) cells[i][k] = draw() % 16 + (i == k ? 999 : 0);
    for (size_t pivot = 0; pivot < SIDE; pivot++)
        for (size_t i = pivot + 1; i < SIDE; i++) {
            double factor = cells[i][pivot] / cells[pivot][pivot];
            for (size_t k = pivot; k < SIDE; k++) cells[i][k] -= factor * cells[pivot][k];
        }
    return (uint64_t)cells[SIDE - 1][SIDE - 1];
}

static uint64_t life(void) {
    enum { SIDE = 43, STEPS = 8 };
    static uint8_t boards[2][SIDE][SIDE];
    for (size_t i = 0; i < (size_t)SIDE * SIDE; i++) boards[0][i / SIDE][i % SIDE] = draw() % 2;
    for (size_t step = 0; step < STEPS; step++)
        for (size_t y = 1; y + 1 < SIDE; y++)
            for (size_t x = 1; x + 1 < SIDE; x++) {
                const uint8_t *above = boards[step % 2][y - 1], *row = boards[step % 2][y];
                const uint8_t *below = boards[step % 2][y + 1];
                int near = above[x - 1] + above[x] + above[x + 1] + row[x - 1] + row[x + 1] +
                           below[x - 1] + below[x] + below[x + 1];
                boards[1 - step % 2][y][x] = near == 3 || (near == 2 && row[x]);
            }
    return boards[0][SIDE / 2][SIDE / 2];
}

static uint64_t knapsack(void) {
    enum { ROOM = 1500, ITEMS = 28 };
    static uint32_t best[ROOM + 1];
    for (size_t i = 0; i < ITEMS; i++) {
        uint32_t weight = 1 + draw() % 200, worth = draw() % 1000;
        for (size_t room = ROOM; room >= weight; room--)
            if (best[room - weight] + worth > best[room]) best[room] = best[room - weight] + worth;
    }
    return best[ROOM];
}

static uint64_t union_find(void) {
    enum { NODES = 12000, LINKS = 7000 };
    static uint32_t parents[NODES];
    uint64_t joined = 0;
    for (uint32_t i = 0; i < NODES; i++) parents[i] = i;
    for (size_t i = 0; i < LINKS; i++) {
        uint32_t ends[2] = {draw() % NODES, draw() % NODES};
        for (size_t k = 0; k < 2; k++)
            while (parents[ends[k]] != ends[k])
                ends[k] = parents[ends[k]] = parents[parents[ends[k]]];
        joined += ends[0] != ends[1];
        parents[ends[0]] = ends[1];
    }
    return joined;
}

static uint64_t shortest_paths(void) {
    enum { NODES = 33 };
    static int lengths[NODES][NODES];
    for (size_t i = 0; i < (size_t)NODES * NODES; i++)
        lengths[i / NODES][i % NODES] = 1 + (int)(draw() % 99);
    for (size_t via = 0; via < NODES; via++)
        for (size_t i = 0; i < NODES; i++)
            for (size_t k = 0; k < NODES; k++)
                if (lengths[i][via] + lengths[via][k] < lengths[i][k])
                    lengths[i][k] = lengths[i][via] + lengths[via][k];
    return lengths[0][NODES - 1];
}

static uint64_t trie(void) {
    enum { WORDS = 2500, LETTERS = 7, ALPHABET = 8 };
    static uint32_t children[WORDS * LETTERS + 1][ALPHABET];
    uint32_t nodes = 1;
    for (size_t i = 0; i < WORDS; i++)
        for (uint32_t word = draw(), at = 0, k = 0; k < LETTERS; k++, word /= ALPHABET) {
            if (!children[at][word % ALPHABET]) children[at][word % ALPHABET] = nodes++;
            at = children[at][word % ALPHABET];
        }
    return nodes;
}

static uint64_t monte_carlo(void) {
    double sum = 0;
    for (size_t i = 0; i < 8000; i++) {
        double x = draw() / 4294967296.0, y = draw() / 4294967296.0;
        if (x * x + y * y < 1) sum += sqrt(1 - x * x);
    }
    return (uint64_t)sum;
}

static uint64_t pack_bits(void) {
    enum { CODES = 10000 };
    static uint8_t bytes[2 * CODES];
    uint32_t held = 0, bits = 0, size = 0;
    for (size_t i = 0; i < CODES; i++) {
        uint32_t code = draw(), length = 2 + code % 11;
        held = held << length | code >> (32 - length);
        for (bits += length; bits >= 8; bits -= 8) bytes[size++] = (uint8_t)(held >> (bits - 8));
    }
    return bytes[draw() % CODES];
}

static uint64_t modular_power(void) {
    uint64_t sum = 0;
    for (size_t i = 0; i < 300; i++) {
        uint64_t modulus = draw() | 1, base = draw(), power = 1;
        for (uint32_t exponent = draw(); exponent; exponent /= 2, base = base * base % modulus)
            if (exponent % 2) power = power * base % modulus;
        sum += power;
    }
    return sum;
}

int main(int argc, char **argv) {
    enum { DEVELOPMENT_KERNELS = 12 };
    static const struct {
        const char *name;
        uint64_t (*run)(void);
    } kernels[] = {{"histogram", histogram},
                   {"search", search},
                   {"heap", heap},
                   {"edit", edit_distance},
                   {"fft", fft},
                   {"bfs", breadth_first},
                   {"transpose", transpose},
                   {"mandelbrot", mandelbrot},
                   {"sieve", sieve},
                   {"gcd", divisors},
                   {"queens", queens},
                   {"filter", filter},
                   {"radix", radix_sort},
                   {"gauss", eliminate},
                   {"life", life},
                   {"knapsack", knapsack},
                   {"union", union_find},
                   {"floyd", shortest_paths},
                   {"trie", trie},
                   {"monte-carlo", monte_carlo},
                   {"bits", pack_bits},
                   {"power", modular_power}};
    for (size_t i = 0; i < sizeof kernels / sizeof *kernels; i++) {
        if (argc == 1)
            printf("%s %s\n", kernels[i].name, i < DEVELOPMENT_KERNELS ? "development" : "test");
        if (argc == 2 && strcmp(argv[1], kernels[i].name) == 0)
            return printf("%llu\n", (unsigned long long)kernels[i].run()) < 0;
    }
    return argc != 1;
}
