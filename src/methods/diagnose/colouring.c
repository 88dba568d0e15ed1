#include "methods/diagnose/colouring.h"

#include <stdlib.h>

#include "base/random.h"

enum { GROUPS = 24, POOL_FACTOR = 12, MOST_POINTS = 14, MOST_WAYS = 32, MOST_COLOURS = 1024 };

/* ---- Timing ---- */

/* Lists `pages` different pages of the pool. A longer list starts with the shorter one. */
static void draw_pages(uint32_t *order, unsigned pool, unsigned pages, uint64_t seed) {
    for (unsigned i = 0; i < pool; i++) order[i] = i;
    for (unsigned i = 0; i < pages; i++) {
        size_t other = i + random_below(&seed, pool - i);
        uint32_t moved = order[i];
        order[i] = order[other];
        order[other] = moved;
    }
}

/* Chases through one line in each of `pages` random pages, for as many rounds as the run has. It
 * then does so with other pages and another line, so that the time is a mean over many draws. The
 * control uses two lines by turns, and so has the same TLB misses and half the lines in each set.
 */
static timing groups_time(trial *self, unsigned pool, unsigned pages, bool is_control) {
    enum { WARM_UP = 2, MEASURED = 1, GROUP_STEP = 128, LINE = 64 };
    probe program = probe_begin();
    uint32_t *order = malloc(pool * sizeof *order);
    program.failed |= !order;
    for (unsigned group = 0; order && group < GROUPS; group++) {
        draw_pages(order, pool, pages, hash_mix(self->seed + group));
        for (unsigned i = 0; i < pages; i++)
            order[i] = DATA_REGION + order[i] * PROBE_PAGE + group * GROUP_STEP +
                       (is_control && i % 2 ? LINE : 0);
        for (unsigned i = 0; i < pages; i++)
            probe_put_word(&program, order[i], order[(i + 1) % pages]);
        probe_put_word(&program, PROBE_TABLE + 4 * group, order[0]);
    }
    free(order);
    EMIT(&program, MOV, REG(ESI), immediate(PROBE_TABLE));
    probe_loop(&program);
    EMIT(&program, MOV, REG(EAX), AT(RSI, 0));
    EMIT(&program, IMUL, REG(ECX), REG(R15D), immediate(pages));
    uint32_t inner = program.at;
    EMIT(&program, MOV, REG(EAX), AT(RAX, 0));
    EMIT(&program, DEC, REG(ECX));
    BRANCH(&program, JNZ, inner);
    EMIT(&program, ADD, REG(ESI), immediate(4));
    EMIT(&program, CMP, REG(ESI), immediate(PROBE_TABLE + 4 * GROUPS));
    BRANCH(&program, JB, program.loop);
    BRANCH(&program, JMP, PROBE_EXIT);
    return timing_per(trial_time(self, &program, WARM_UP, MEASURED), (double)GROUPS * pages);
}

typedef struct {
    unsigned pages[MOST_POINTS], count;
    double added[MOST_POINTS]; /* cycles a load, beyond the control's */
} colour_curve;

/* It stops once the curve has flattened, as the next cache may overflow soon after. */
static colour_curve measure_curve(trial *self, unsigned first, unsigned pool) {
    const double growth = 1.19, flattened = 0.35, least_height = 3; /* the last in cycles */
    colour_curve curve = {0};
    double steepest = 0, last = 0;
    for (unsigned pages = first;
         curve.count < MOST_POINTS && 2 * pages < pool && !trial_is_over(self);
         pages = 2 * lround(pages * growth / 2)) {
        timing shared = groups_time(self, pool, pages, false);
        double added = trial_point(self, (double)pages * PROBE_PAGE,
                                   timing_minus(shared, groups_time(self, pool, pages, true)))
                           .cycles;
        curve.pages[curve.count] = pages;
        curve.added[curve.count++] = added;
        if (curve.count > 1) steepest = fmax(steepest, added - last);
        if (added > least_height && added - last < flattened * steepest) break;
        last = added;
    }
    return curve;
}

/* ---- Fitting ---- */

/* In a set with too many lines, LRU misses on all of them. A policy that resists thrashing misses
 * on little more than the surplus. */
typedef enum { MISSES_ALL, MISSES_TWICE_THE_SURPLUS, MISSES_SURPLUS, OVERFLOW_KINDS } overflow_kind;

typedef struct {
    unsigned colours, ways;
    double error; /* the root mean square, as a share of the curve's height */
} candidate;

static double miss_share(candidate shape, overflow_kind kind, unsigned pages) {
    double p = 1.0 / shape.colours, chance = pow(1 - p, pages - 1), share = 0;
    for (unsigned others = 0; others < pages; others++) {
        double surplus = fmax(others + 1.0 - shape.ways, 0) / (others + 1);
        share += chance * (kind == MISSES_ALL       ? surplus > 0
                           : kind == MISSES_SURPLUS ? surplus
                                                    : fmin(2 * surplus, 1));
        chance *= (pages - 1.0 - others) / (others + 1) * p / (1 - p);
    }
    return share;
}

/* The cost of a miss is not known, and is fitted by least squares. */
static double fit_error(const colour_curve *curve, candidate shape, overflow_kind kind) {
    double squares = 0, products = 0, observed = 0, height = 0;
    for (unsigned i = 0; i < curve->count; i++) {
        double share =
            miss_share(shape, kind, curve->pages[i]) - miss_share(shape, kind, curve->pages[i] / 2);
        squares += share * share;
        products += share * curve->added[i];
        observed += curve->added[i] * curve->added[i];
        height = fmax(height, curve->added[i]);
    }
    if (!(products > 0 && squares > 0)) return INFINITY;
    return sqrt(fmax(observed - products * products / squares, 0) / curve->count) / height;
}

static unsigned size_of(candidate shape) {
    return shape.colours * shape.ways * PROBE_PAGE;
}

/* Real caches have a number of ways with few significant bits, such as 8, 12 or 20. */
static bool is_plausible(unsigned ways) {
    return ways >> __builtin_ctz(ways) <= 5;
}

/* The best shape, apart from `other` and, with `needs_other_size`, all of its size. */
static candidate best_fit(const colour_curve *curve, unsigned foot, candidate other,
                          bool needs_other_size) {
    enum { MOST_PAST_FOOT = 4 };
    candidate best = {.error = INFINITY};
    for (candidate each = {.colours = 2}; each.colours <= MOST_COLOURS; each.colours *= 2)
        for (each.ways = 2; each.ways <= MOST_WAYS; each.ways++) {
            bool is_excluded =
                size_of(each) == size_of(other) && (needs_other_size || each.ways == other.ways);
            if (is_excluded || !is_plausible(each.ways) || size_of(each) < foot ||
                size_of(each) / MOST_PAST_FOOT > foot)
                continue;
            for (overflow_kind kind = 0; kind < OVERFLOW_KINDS; kind++)
                if ((each.error = fit_error(curve, each, kind)) < best.error) best = each;
        }
    return best;
}

cache_shape shape_from_colours(trial *self, unsigned foot) {
    const double worst_error = 0.04, least_lead = 1.5;
    unsigned l1_ways = detected_count(self, L1D_WAYS), pool = POOL_FACTOR * foot / PROBE_PAGE;
    /* Every load must miss the L1D, in the control too. So the L1D must have no colours itself. */
    unsigned first = 2 * max_u64(foot / PROBE_PAGE / 3, l1_ways + l1_ways / 2);
    if (detected_count(self, L1D_SIZE) / l1_ways > PROBE_PAGE ||
        detected_count(self, L1D_LINE) > 64 || first > foot / PROBE_PAGE ||
        pool > REGION_SIZE / PROBE_PAGE)
        return (cache_shape){0};
    trial_axes(self, "bytes of random pages", "cycles that overflowing sets add to each load");
    colour_curve curve = measure_curve(self, first, pool);
    candidate best = best_fit(&curve, foot, (candidate){0}, false);
    double other_size = best_fit(&curve, foot, best, true).error;
    if (!(best.error < worst_error && other_size > least_lead * best.error))
        return (cache_shape){0};
    bool knows_ways = best_fit(&curve, foot, best, false).error > least_lead * best.error;
    return (cache_shape){size_of(best), knows_ways ? best.ways : 0, 1 - best.error / other_size};
}
