/* The TLBs' sizes, ways and latencies. Each node of a chase is in a page of its own, and all nodes
 * hit in the cache. */
#include "methods/diagnose/chase.h"
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"

static const double LEAST_REFILL = 0.8; /* cycles */

typedef struct {
    chase_side side;
    quantity_id size, ways, walk, cache_size, cache_line;
} tlb_facts;

static const tlb_facts *facts_of(int variant) {
    static const tlb_facts data = {DATA_SIDE, DTLB_SIZE, DTLB_WAYS, DTLB_WALK, L1D_SIZE, L1D_LINE},
                           code = {CODE_SIDE, ITLB_SIZE, ITLB_WAYS, ITLB_WALK, L1I_SIZE, L1I_LINE};
    return variant == IN_DTLB ? &data : &code;
}

static unsigned most_pages(const trial *self, const tlb_facts *tlb) {
    return detected_count(self, tlb->cache_size) / detected_count(self, tlb->cache_line) * 3 / 4;
}

static chase empty_chase(const trial *self, const tlb_facts *tlb) {
    unsigned line = min_u64(detected_count(self, tlb->cache_line), 64);
    return (chase){.side = tlb->side, .padding = line - 8, .needs_small_pages = true};
}

static timing time_pages(trial *self, const tlb_facts *tlb, unsigned count, uint64_t pages_apart) {
    chase path = empty_chase(self, tlb);
    chase_add_strided(&path, count, pages_apart * PROBE_PAGE, 0);
    chase_stagger(&path, detected_count(self, tlb->cache_line));
    chase_shuffle(&path, self->seed, false);
    return chase_time(self, &path);
}

/* The control touches the same number of lines, packed into few pages. */
static timing time_lines(trial *self, const tlb_facts *tlb, unsigned count) {
    chase path = empty_chase(self, tlb);
    chase_add_strided(&path, count, max_u64(detected_count(self, tlb->cache_line), 64), 0);
    chase_shuffle(&path, self->seed, false);
    return chase_time(self, &path);
}

static timing added_by_pages(trial *self, const tlb_facts *tlb, unsigned count, uint64_t apart) {
    timing spread = time_pages(self, tlb, count, apart);
    return timing_minus(spread, time_lines(self, tlb, count));
}

/* A jump's time varies with the number of jumps even without TLB misses, so code needs the control
 * subtracted. */
static timing pages_cost(trial *self, const tlb_facts *tlb, unsigned count, uint64_t apart) {
    return (tlb->side == DATA_SIDE ? time_pages : added_by_pages)(self, tlb, count, apart);
}

static timing filling_cost(trial *self, const void *tlb, unsigned count) {
    return pages_cost(self, tlb, count, 1);
}

static timing conflict_cost(trial *self, const void *tlb, unsigned count) {
    return pages_cost(self, tlb, count, detected_count(self, ((const tlb_facts *)tlb)->size));
}

/* A core may skip the ITLB for code that its uop cache has. So this adds enough code to overflow
 * that, in two pages of other sets. */
static timing crowded_conflict_cost(trial *self, const void *context, unsigned count) {
    enum { LINE = 64, CROWD = 2 * PROBE_PAGE / LINE };
    const tlb_facts *tlb = context;
    chase path = empty_chase(self, tlb);
    chase_add_strided(&path, count, (uint64_t)detected_count(self, tlb->size) * PROBE_PAGE, 0);
    chase_stagger(&path, detected_count(self, tlb->cache_line));
    chase_add_strided(&path, CROWD, LINE, PROBE_PAGE);
    chase_shuffle(&path, self->seed, false);
    timing added = timing_minus(chase_time(self, &path), time_lines(self, tlb, count + CROWD));
    return timing_per(added, (double)count / (count + CROWD));
}

finding measure_tlb_size(trial *self, int variant) {
    const tlb_facts *tlb = facts_of(variant);
    trial_axes(self, "pages in use", "cycles a page");
    knee_search search = {.cost = filling_cost,
                          .context = tlb,
                          .from = 2,
                          .limit = most_pages(self, tlb),
                          .least_rise = LEAST_REFILL,
                          .is_ramp = true};
    return knee_find(self, &search, "no miss in as many pages as the cache has lines for");
}

static bool has_misses(const trial *self, const tlb_facts *tlb) {
    return self->findings[tlb->size].kind == FOUND_VALUE;
}

static bool is_unconfirmed(const trial *self, quantity_id id) {
    return self->findings[id].kind == FOUND_AT_LEAST && self->findings[id].confidence == 0;
}

static finding without_misses(const trial *self, const tlb_facts *tlb) {
    return is_unconfirmed(self, tlb->size) ? found_nothing("the TLB's size is not confirmed")
                                           : found_absent("the TLB was never seen to miss");
}

finding measure_tlb_ways(trial *self, int variant) {
    const tlb_facts *tlb = facts_of(variant);
    if (!has_misses(self, tlb)) return without_misses(self, tlb);
    unsigned entries = detected_count(self, tlb->size);
    unsigned most = min_u64(entries, REGION_SIZE / PROBE_PAGE / entries);
    trial_axes(self, "pages in one set", "cycles a page");
    knee_search search = {.cost = conflict_cost,
                          .context = tlb,
                          .from = 1,
                          .limit = most,
                          .least_rise = LEAST_REFILL};
    finding ways = knee_find(self, &search, NULL);
    if (ways.kind == FOUND_AT_LEAST && tlb->side == CODE_SIDE && entries > 8) {
        trial_axes(self, "pages in one set", "cycles a page");
        search.cost = crowded_conflict_cost;
        search.limit = min_u64(most, entries / 2 + 1);
        ways = knee_find(self, &search, NULL);
    }
    /* A TLB with two sets or more would have overflowed past half of its entries, so this one is
     * fully associative. */
    if (ways.kind == FOUND_AT_LEAST)
        return 2 * most > entries ? found_value(entries, 1)
                                  : found_at_least(most, "no more pages of one set fit a probe");
    if (ways.kind == FOUND_VALUE && entries % lround(ways.value) != 0)
        return found_nothing("the ways that conflict do not divide the entries");
    return ways;
}

/* The loop's own page never misses, unless it is the only way. */
static timing miss_time(trial *self, const tlb_facts *tlb, unsigned count, uint64_t apart) {
    double share = tlb->side == DATA_SIDE ? 1 : (count - 1.0) / count;
    if (tlb->side == CODE_SIDE && detected(self, tlb->ways) == 1) share *= 2;
    return timing_per(added_by_pages(self, tlb, count, apart), share);
}

/* Overflows one set by a few pages. Any second-level TLB holds them all, so this times a refill
 * from it. */
static timing refill_time(trial *self, const tlb_facts *tlb) {
    unsigned ways = detected_count(self, tlb->ways);
    return trial_pattern(
        self, "pages of one set",
        miss_time(self, tlb, ways + ways / 2 + 1, detected_count(self, tlb->size) / ways));
}

static bool is_slower(timing a, double cycles) {
    return a.cycles - a.noise > cycles + 2 * LEAST_REFILL;
}

finding measure_walk(trial *self, int variant) {
    enum { PAGES_OF_A_SET = 64, PAST_ANY_TLB = 6144 };
    const tlb_facts *tlb = facts_of(variant);
    if (!has_misses(self, tlb)) return without_misses(self, tlb);
    if (is_unconfirmed(self, tlb->ways)) return found_nothing("the TLB's ways are not confirmed");
    trial_axes(self, NULL, "cycles that a miss adds");
    timing refill = refill_time(self, tlb);
    unsigned ways = detected_count(self, tlb->ways), apart = detected_count(self, tlb->size) / ways;
    unsigned count = max_u64(PAGES_OF_A_SET, ways + ways / 2);
    while (2 * (uint64_t)apart * count * PROBE_PAGE <= REGION_SIZE) apart *= 2;
    timing walk = trial_pattern(self, "pages far apart", miss_time(self, tlb, count, apart));
    if (is_slower(walk, refill.cycles)) return found_latency(walk);
    /* Either there is no second level, or its index is hashed. More pages than any TLB holds tell
     * which. */
    walk = trial_pattern(self, "many pages", added_by_pages(self, tlb, PAST_ANY_TLB, 1));
    return found_latency(is_slower(walk, 1.5 * refill.cycles) ? walk : refill);
}

finding measure_tlb_refill(trial *self, int variant) {
    const tlb_facts *tlb = facts_of(variant);
    if (!has_misses(self, tlb)) return without_misses(self, tlb);
    if (is_unconfirmed(self, tlb->ways)) return found_nothing("the TLB's ways are not confirmed");
    trial_axes(self, NULL, "cycles that a miss adds");
    timing refill = refill_time(self, tlb);
    if (is_slower((timing){detected(self, tlb->walk), refill.noise}, refill.cycles))
        return found_latency(refill);
    return found_absent("every miss takes a walk's time: there is no second level");
}
