/* The caches' sizes, lines, ways and latencies. A pointer chase slows down once it no longer fits
 * the cache. */
#include <stdlib.h>

#include "base/random.h"
#include "methods/diagnose/chase.h"
#include "methods/diagnose/colouring.h"
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"

enum {
    KIB = 1024,
    /* Used until the line size is known; the capacity found does not depend on it. */
    FIRST_STRIDE = 64,
    LONGEST_LINE = 1024,
    MOST_WAYS = 64,
    THRASHING = 4, /* this many lines for each way of a set miss under any policy */
    /* Code that is all no-ops overflows a uop cache long before the instruction cache. */
    DENSE_CODE = FIRST_STRIDE - 8,
    PAST_UOP_CACHES = 8 * KIB,
    LARGEST_PROBE_LOOP = 4 * KIB
};

typedef struct {
    chase_side side;
    quantity_id size, line, ways;
    unsigned largest;
    double least_rise; /* cycles that a miss must add, to differ from a TLB refill */
    bool is_dense;
} cache_facts;

static const cache_facts caches[] = {
    [IN_L1D] = {DATA_SIDE, L1D_SIZE, L1D_LINE, L1D_WAYS, 1024 * KIB, 1.5, false},
    [IN_L1I] = {CODE_SIDE, L1I_SIZE, L1I_LINE, L1I_WAYS, 512 * KIB, 2, true},
    [IN_L2] = {DATA_SIDE, L2_SIZE, L1D_LINE, L2_WAYS, 32768 * KIB, 4, false}};

static const char *cycles_label(const cache_facts *cache) {
    return cache->side == DATA_SIDE ? "cycles a load" : "cycles a jump";
}

/* ---- Capacity ---- */

/* The L2 is filled with every other line. That halves the work, and defeats an adjacent-line
 * prefetcher. */
static unsigned filling_stride(const trial *self, const cache_facts *cache) {
    return cache == &caches[IN_L2] ? 2 * detected_count(self, L1D_LINE) : FIRST_STRIDE;
}

static timing filling_cost(trial *self, const void *context, unsigned count) {
    const cache_facts *cache = context;
    chase path = {.side = cache->side, .padding = cache->is_dense ? DENSE_CODE : 0};
    chase_add_strided(&path, count, filling_stride(self, cache), 0);
    chase_shuffle(&path, self->seed, true);
    return chase_time(self, &path);
}

static bool is_l2_capacity(trial *self, unsigned size);

static finding find_size(trial *self, const cache_facts *cache, unsigned from, unsigned to,
                         double least_rise) {
    unsigned stride = filling_stride(self, cache);
    knee_search search = {.cost = filling_cost,
                          .context = cache,
                          .from = from / stride,
                          .limit = to / stride,
                          .least_rise = least_rise,
                          .is_ramp = true,
                          .scale = stride,
                          .confirms = cache == &caches[IN_L2] ? is_l2_capacity : NULL};
    return knee_find(self, &search, "no larger working set was tried");
}

/* Returns a working set at which every load misses the L1D. Under LRU that is just past its size.
 * Other policies keep part of a larger working set, and the resulting slope would be mistaken for
 * the L2's knee. */
static unsigned past_l1d(trial *self) {
    const double least_slope = 0.25; /* cycles */
    const cache_facts *l2 = &caches[IN_L2];
    unsigned size = detected_count(self, L1D_SIZE), nodes = size / filling_stride(self, l2);
    timing slope =
        timing_minus(filling_cost(self, l2, nodes * 3 / 2), filling_cost(self, l2, nodes * 5 / 4));
    return power_of_two_up(slope.cycles > least_slope + slope.noise ? THRASHING * size
                                                                    : size * 3 / 2);
}

/* A blurred knee gives only a lower bound, above which the size is looked for by another method.
 * That fits a curve, and the adaptive policies of real caches mislead it. */
static finding settle_blur(trial *self, finding blurred) {
    sweep of_knee = trial_set_sweep_aside(self);
    cache_shape shape = shape_from_colours(self, lround(blurred.low));
    if (!shape.size) {
        trial_restore_sweep(self, of_knee);
        self->sweep.knee = 0;
        return blurred;
    }
    free(of_knee.points.items);
    finding size = found_value(self->sweep.knee = shape.size, shape.confidence);
    size.companion = shape.ways;
    return size;
}

finding measure_cache_size(trial *self, int variant) {
    const cache_facts *cache = &caches[variant];
    unsigned from = KIB;
    trial_axes(self, "bytes in use", cycles_label(cache));
    if (variant == IN_L2) from = past_l1d(self);
    if (variant == IN_L1I) {
        cache_facts sparse = *cache; /* unpadded code of this size fits any uop cache */
        sparse.is_dense = false;
        finding small = find_size(self, &sparse, 2 * KIB, PAST_UOP_CACHES, 3 * cache->least_rise);
        if (small.kind == FOUND_VALUE) return small;
        from = PAST_UOP_CACHES;
    }
    finding size = find_size(self, cache, from, cache->largest, cache->least_rise);
    return size.note == BLURRED && !self->subject->is_hardware ? settle_blur(self, size) : size;
}

/* ---- Lines ---- */

/* Times pairs of nodes `distance` bytes apart. The first of a pair misses, and the second hits if
 * it is in the same line. The second has the lower address, since prefetchers fetch upwards. */
static timing pair_cost(trial *self, const cache_facts *cache, unsigned distance) {
    uint64_t stride =
        divide_up(detected_count(self, cache->size), 2 * LONGEST_LINE) * 2 * LONGEST_LINE;
    chase firsts = {.side = cache->side}, path = {.side = cache->side};
    chase_add_strided(&firsts, 2 * MOST_WAYS, stride, stride);
    chase_shuffle(&firsts, self->seed, false);
    chase_add(&path, 3 * LONGEST_LINE / 2);
    for (size_t i = 0; i < firsts.nodes.count; i++) {
        chase_add(&path, firsts.nodes.items[i] + distance);
        chase_add(&path, firsts.nodes.items[i]);
    }
    path.failed |= firsts.failed;
    free(firsts.nodes.items);
    return timing_per(chase_time(self, &path), 0.5);
}

static timing cold_pair_cost(trial *self, UNUSED const cache_facts *cache, unsigned distance) {
    enum { WARM_UP = 16, MEASURED = 48, PAGES = WARM_UP + MEASURED };
    probe program = probe_begin();
    program.is_cold = program.warms_pages = true;
    /* The steps keep growing, so that no prefetcher can follow them. */
    for (unsigned i = 1, page = 0; i <= PAGES; i++) {
        uint32_t second = DATA_REGION + page * 2 * PROBE_PAGE;
        page = (page + i) % PAGES;
        probe_put_word(&program, second + distance, second);
        probe_put_word(&program, second, DATA_REGION + page * 2 * PROBE_PAGE + distance);
    }
    EMIT(&program, MOV, REG(EAX), immediate(DATA_REGION + distance));
    probe_loop(&program);
    EMIT(&program, MOV, REG(EAX), AT(RAX, 0));
    EMIT(&program, MOV, REG(EAX), AT(RAX, 0));
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, MEASURED);
}

typedef timing pair_timer(trial *self, const cache_facts *cache, unsigned distance);

/* A uop cache's window is a smaller step before that of the line, so the next steps are tried too.
 */
static finding find_line(trial *self, const cache_facts *cache, pair_timer *cost, unsigned within,
                         double least_rise) {
    const unsigned further = cache->side == CODE_SIDE ? 4 : 1;
    trial_axes(self, "bytes between the two", "cycles a pair");
    timing before = trial_point(self, within, cost(self, cache, within));
    finding line = found_nothing("the second of a pair never misses");
    for (unsigned distance = 2 * within, last = LONGEST_LINE; distance <= last; distance *= 2) {
        timing here = trial_point(self, distance, cost(self, cache, distance));
        timing rise = timing_minus(here, before);
        /* On Golden Cove, a load from the bytes that have only just arrived is slow too. */
        if (line.kind == FOUND_NOTHING && rise.cycles < -least_rise) before = here;
        if (!(rise.cycles > least_rise + rise.noise)) continue;
        if (line.kind == FOUND_NOTHING) last = min_u64(further * distance, LONGEST_LINE);
        line = found_value(self->sweep.knee = distance, 1 - rise.noise / rise.cycles);
        least_rise = rise.cycles;
        before = here;
    }
    return line;
}

finding measure_line(trial *self, int variant) {
    return find_line(self, &caches[variant], pair_cost, 8, caches[variant].least_rise);
}

finding measure_l2_line(trial *self, UNUSED int variant) {
    /* A hit in the L2 adds less than its own latency. */
    return find_line(self, &caches[IN_L2], cold_pair_cost, detected_count(self, L1D_LINE) / 2,
                     1.5 * detected(self, L2_LATENCY));
}

/* ---- Ways ---- */

static unsigned way_size(const trial *self, const cache_facts *cache) {
    return detected_count(self, cache->size) / detected_count(self, cache->ways);
}

/* Adds nodes that share the L1D's first set but use other sets of the L2. They make the L1D miss,
 * so that the L2 sees every load. */
static void add_l1d_evictions(const trial *self, chase *path) {
    unsigned span = way_size(self, &caches[IN_L1D]);
    chase_add_strided(path, THRASHING * detected_count(self, L1D_WAYS), 2 * span, span);
}

/* Lines that are a whole capacity apart share a set, whatever the number of sets is. */
static uint64_t l2_stride(const trial *self, uint64_t size) {
    uint64_t stride = size;
    while (stride % (2 * way_size(self, &caches[IN_L1D])) != 0) stride += size;
    return stride;
}

static uint64_t conflict_stride(const trial *self, const cache_facts *cache) {
    uint64_t size = detected_count(self, cache->size);
    return cache == &caches[IN_L2] ? l2_stride(self, size) : size;
}

static timing strided_conflict_cost(trial *self, const cache_facts *cache, unsigned count,
                                    uint64_t stride) {
    chase path = {.side = cache->side};
    chase_add_strided(&path, count, stride, 0);
    if (cache == &caches[IN_L2]) add_l1d_evictions(self, &path);
    chase_shuffle(&path, self->seed, false);
    return chase_conflict_time(self, &path, detected_count(self, cache->line));
}

static timing conflict_cost(trial *self, const void *context, unsigned count) {
    return strided_conflict_cost(self, context, count, conflict_stride(self, context));
}

/* On hardware, code that is a capacity apart may first conflict in some table of the front end. A
 * cache of W ways must also fail to hold W + 1 lines that are only one way's size apart. */
static finding confirm_code_ways(trial *self, finding least) {
    const cache_facts *l1i = &caches[IN_L1I];
    unsigned size = detected_count(self, L1I_SIZE);
    for (unsigned ways = lround(least.value); ways <= size / PROBE_PAGE; ways++) {
        if (size % (ways * PROBE_PAGE) != 0) continue;
        timing overfull = strided_conflict_cost(self, l1i, ways + 1, size / ways);
        if (overfull.cycles > 3 * l1i->least_rise + overfull.noise)
            return found_value(self->sweep.knee = ways, least.confidence);
    }
    return found_nothing("lines conflict when a capacity apart, but not when a way apart");
}

finding measure_cache_ways(trial *self, int variant) {
    const cache_facts *cache = &caches[variant];
    const finding *size = &self->findings[cache->size];
    if (size->companion) return found_value(size->companion, size->confidence);
    if (size->kind != FOUND_VALUE)
        return found_nothing("its size is unknown, and so which lines share a set");
    if (variant == IN_L2 && detected(self, PAGE_MAPPING) == PAGES_SCATTERED)
        return found_nothing("pages are scattered, so no address is known to share a set");
    trial_axes(self, "lines in one set", "cycles that the set adds to each");
    knee_search search = {.cost = conflict_cost,
                          .context = cache,
                          .from = 1,
                          .limit =
                              min_u64(MOST_WAYS + 1, REGION_SIZE / conflict_stride(self, cache)),
                          .least_rise = cache->least_rise / 2};
    unsigned lines = detected_count(self, cache->size) / detected_count(self, cache->line);
    for (unsigned other_orders = self->subject->is_hardware ? 3 : 0;;) {
        finding ways = knee_find(self, &search, NULL);
        if (ways.kind == FOUND_AT_LEAST)
            return found_nothing(
                "lines a capacity apart never conflict in a number that divides it");
        if (ways.kind == FOUND_VALUE && variant == IN_L1I && self->subject->is_hardware)
            return confirm_code_ways(self, ways);
        if (ways.kind != FOUND_VALUE || lines % lround(ways.value) == 0) return ways;
        /* In some orders, a prefetcher adds a line to the set. Otherwise that knee was another
         * structure's, such as a uop cache's. */
        if (other_orders > 0)
            other_orders--, self->seed = hash_mix(self->seed);
        else
            search.from = lround(ways.value) + 1;
    }
}

/* The conflict cost of `count` pages that are a capacity apart, from `first` on. With a seed, the
 * pages are chosen at random instead. */
static timing pages_cost(trial *self, uint64_t stride, unsigned count, unsigned first,
                         uint64_t seed) {
    uint64_t step = 2 * way_size(self, &caches[IN_L1D]);
    chase path = {.side = DATA_SIDE};
    for (unsigned i = 0; i < count; i++)
        chase_add(&path, i * stride + (seed ? random_below(&seed, stride / step) : first) * step);
    add_l1d_evictions(self, &path);
    chase_shuffle(&path, self->seed, false);
    return trial_pattern(self, seed ? "pages anywhere" : "pages a capacity apart",
                         chase_conflict_time(self, &path, detected_count(self, L1D_LINE)));
}

/* If physical memory is contiguous, pages that are a capacity apart conflict more than random pages
 * do, and equally so wherever they start. A large number of pages conflicts in any layout, so
 * smaller numbers are tried too. */
static finding mapping_for(trial *self, unsigned l2_size) {
    const cache_facts *l2 = &caches[IN_L2];
    uint64_t stride = l2_stride(self, l2_size);
    unsigned most = min_u64(MOST_WAYS * 3 / 4, max_u64(REGION_SIZE / stride, 1) - 1);
    trial_axes(self, NULL, "cycles that the sets add to each load");
    double least_margin = 1;
    for (unsigned count = most; count >= max_u64(most / 4, 2); count /= 2) {
        timing ordered = pages_cost(self, stride, count, 0, 0);
        timing excess = timing_minus(ordered, pages_cost(self, stride, count, 0, self->seed | 1));
        finding conflicts = found_whether(excess, fmax(l2->least_rise, ordered.cycles / 4), NULL);
        least_margin = fmin(least_margin, conflicts.confidence);
        if (conflicts.kind != FOUND_VALUE) continue;
        timing change = timing_minus(pages_cost(self, stride, count, 1, 0), ordered);
        if (fabs(change.cycles) < change.noise + excess.cycles / 8)
            return found_value(PAGES_CONTIGUOUS, conflicts.confidence);
    }
    return found_value(PAGES_SCATTERED, least_margin);
}

finding check_page_mapping(trial *self, UNUSED int variant) {
    if (self->findings[L2_SIZE].note == BLURRED) return found_value(PAGES_SCATTERED, 0.5);
    return mapping_for(self, detected_count(self, L2_SIZE));
}

static bool is_l2_capacity(trial *self, unsigned size) {
    sweep of_capacity = trial_set_sweep_aside(self);
    bool conflicts = mapping_for(self, size).value == PAGES_CONTIGUOUS;
    trial_restore_sweep(self, of_capacity);
    return conflicts;
}

/* ---- Latencies ---- */

static timing hit_time(trial *self, chase_side side) {
    chase path = {.side = side};
    chase_add_strided(&path, 8, FIRST_STRIDE, 0);
    chase_shuffle(&path, self->seed, false);
    trial_axes(self, NULL, side == DATA_SIDE ? "cycles a load" : "cycles a jump");
    return trial_pattern(self, "hits", chase_time(self, &path));
}

/* What an L1 miss adds, when it hits in the L2. */
static timing miss_time(trial *self, const cache_facts *cache) {
    unsigned ways = detected_count(self, cache->ways), span = way_size(self, cache);
    unsigned count =
        max_u64(min_u64(THRASHING * ways, detected_count(self, L2_SIZE) / span), ways + 1);
    chase path = {.side = cache->side};
    chase_add_strided(&path, count, span, 0);
    chase_shuffle(&path, self->seed, false);
    timing added = chase_conflict_time(self, &path, detected_count(self, cache->line));
    /* The loop's own line always hits, unless it is the only way. */
    return cache->side == DATA_SIDE
               ? added
               : timing_per(added, (count - 1.0) / count * (ways == 1 ? 2 : 1));
}

finding measure_l1d_latency(trial *self, UNUSED int variant) {
    return found_latency(hit_time(self, DATA_SIDE));
}

finding measure_refetch(trial *self, UNUSED int variant) {
    return found_latency(hit_time(self, CODE_SIDE));
}

finding measure_l2_latency(trial *self, UNUSED int variant) {
    timing hit = hit_time(self, DATA_SIDE), added = miss_time(self, &caches[IN_L1D]);
    return found_latency(trial_pattern(self, "L1D misses", timing_plus(added, hit.cycles)));
}

/* An L1I hit cannot be timed alone, since the pipeline's depth adds to it. But a miss replaces the
 * L1I's latency with the L2's, so the L1I's is the L2's minus what a miss adds. */
finding measure_l1i_latency(trial *self, UNUSED int variant) {
    trial_axes(self, NULL, "cycles");
    timing l2 = trial_pattern(self, "the L2's latency", (timing){detected(self, L2_LATENCY), 0});
    timing added = trial_pattern(self, "what an L1I miss adds", miss_time(self, &caches[IN_L1I]));
    finding latency = found_latency(timing_minus(l2, added));
    if (latency.low > 0) return latency;
    return found_nothing("a miss adds the L2's whole latency, as when a uop cache hides the hit");
}

/* ---- Behaviours and conditions ---- */

finding check_code_prefetcher(trial *self, UNUSED int variant) {
    enum { RUN = 8 };
    const cache_facts *l1i = &caches[IN_L1I];
    unsigned line = detected_count(self, L1I_LINE), span = way_size(self, l1i);
    unsigned runs = 2 * detected_count(self, L1I_WAYS) + 1;
    while (span < 4 * RUN * line) span *= 2;
    chase missing = {.side = CODE_SIDE}, hitting = {.side = CODE_SIDE};
    chase_add(&missing, 2 * RUN * line);
    for (unsigned i = 1; i <= runs; i++) chase_add_strided(&missing, RUN, line, (uint64_t)i * span);
    chase_add_strided(&hitting, RUN, max_u64(line, FIRST_STRIDE), 0);
    trial_axes(self, NULL, "cycles that a miss adds");
    timing alone = trial_pattern(self, "lines at random", miss_time(self, l1i));
    timing slow = chase_time(self, &missing);
    timing in_runs =
        trial_pattern(self, "lines in order", timing_minus(slow, chase_time(self, &hitting)));
    return found_whether(timing_minus(alone, in_runs), alone.cycles / 3,
                         "lines in order miss as long as lines at random");
}

finding check_probes_fit(trial *self, UNUSED int variant) {
    if (detected(self, L1I_SIZE) >= LARGEST_PROBE_LOOP) return found_value(true, 1);
    return found_absent("the probes' loops need 4 KiB");
}
