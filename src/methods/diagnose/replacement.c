/* Identifies the L1D's replacement policy. It times access sequences on which textbook models of
 * the policies differ, and picks the model whose miss rates are closest. The models share no code
 * with the engine's. */
#include <string.h>

#include "base/random.h"
#include "methods/diagnose/chase.h"
#include "methods/diagnose/methods.h"

enum { MOST_WAYS = 64, MOST_VISITS = 4 /* to a line in one pass: each needs a word */ };
enum { MOST_LINES = 2 * MOST_WAYS + 2, POLICIES = EVICTS_RANDOM + 1, CANDIDATES = 200 };

static const double TOLERANCE = 0.06; /* in misses an access */

typedef struct {
    uint8_t lines[MOST_LINES * MOST_VISITS];
    unsigned length;
    double miss_rates[POLICIES];
} sequence;

typedef struct {
    eviction_kind policy;
    unsigned ways, filled;
    uint8_t lines[MOST_WAYS];
    unsigned ages[MOST_WAYS];
    bool points_up[4 * MOST_WAYS]; /* the tree of pseudo-LRU */
    uint64_t seed;
} model_set;

/* Walks the pseudo-LRU tree to `way`, and points each node away from it. If `way` is the number of
 * ways, it follows the pointers instead, and returns the victim. */
static unsigned walk_tree(model_set *set, unsigned way) {
    unsigned first = 0;
    for (unsigned node = 1, count = set->ways; count > 1;) {
        unsigned lower = count / 2;
        bool goes_up = way == set->ways ? set->points_up[node] : way >= first + lower;
        if (way != set->ways) set->points_up[node] = !goes_up;
        first += goes_up ? lower : 0;
        count = goes_up ? count - lower : lower;
        node = 2 * node + goes_up;
    }
    return first;
}

static unsigned victim_of(model_set *set) {
    enum { DISTANT = 3 };
    if (set->filled < set->ways) return set->filled++;
    if (set->policy == EVICTS_RANDOM) return random_below(&set->seed, set->ways);
    if (set->policy == EVICTS_PLRU) return walk_tree(set, set->ways);
    unsigned oldest = 0;
    for (unsigned way = 1; way < set->ways; way++)
        if (set->ages[way] > set->ages[oldest]) oldest = way;
    while (set->policy == EVICTS_SRRIP && set->ages[oldest] < DISTANT)
        for (unsigned way = 0; way < set->ways; way++) set->ages[way]++;
    return oldest;
}

static bool model_misses(model_set *set, uint8_t line) {
    const uint8_t *found = memchr(set->lines, line, set->filled);
    unsigned way = found ? found - set->lines : victim_of(set);
    set->lines[way] = line;
    walk_tree(set, way);
    if (set->policy == EVICTS_SRRIP) {
        set->ages[way] = found ? 0 : 2;
    } else if (!found || set->policy != EVICTS_FIFO) {
        for (unsigned other = 0; other < set->ways; other++) set->ages[other]++;
        set->ages[way] = 0;
    }
    return !found;
}

static sequence random_sequence(uint64_t *seed, unsigned ways) {
    enum { WARM_UP = 512, MEASURED = 2048 };
    sequence made = {0};
    unsigned lines = ways + 1 + random_below(seed, ways + 1);
    for (unsigned line = 0; line < lines; line++)
        for (unsigned i = random_below(seed, 3) ? 1 : 1 + random_below(seed, MOST_VISITS); i > 0;
             i--) {
            unsigned place = random_below(seed, made.length + 1);
            made.lines[made.length++] = made.lines[place];
            made.lines[place] = line;
        }
    for (eviction_kind policy = EVICTS_LRU; policy <= EVICTS_RANDOM; policy++) {
        model_set set = {.policy = policy, .ways = ways};
        for (unsigned i = 0, at = 0; i < WARM_UP + MEASURED;
             i++, at = at + 1 < made.length ? at + 1 : 0)
            made.miss_rates[policy] +=
                (double)(model_misses(&set, made.lines[at]) && i >= WARM_UP) / MEASURED;
    }
    return made;
}

static double distance(const sequence *tried, eviction_kind a, eviction_kind b) {
    return fabs(tried->miss_rates[a] - tried->miss_rates[b]);
}

static timing miss_rate(trial *self, const sequence *tried) {
    unsigned span = detected_count(self, L1D_SIZE) / detected_count(self, L1D_WAYS);
    unsigned line = detected_count(self, L1D_LINE);
    uint8_t visits[MOST_LINES] = {0};
    chase path = {.side = DATA_SIDE}, control = {.side = DATA_SIDE};
    for (unsigned i = 0; i < tried->length; i++) {
        unsigned which = tried->lines[i], offset = which * span + 4 * visits[which]++;
        chase_add(&path, offset);
        chase_add(&control, offset - offset % PROBE_PAGE + (offset + which * line) % PROBE_PAGE);
    }
    timing conflicting = chase_time(self, &path);
    return timing_per(timing_minus(conflicting, chase_time(self, &control)),
                      detected(self, L2_LATENCY) - detected(self, L1D_LATENCY));
}

finding identify_replacement(trial *self, UNUSED int variant) {
    unsigned ways = detected_count(self, L1D_WAYS);
    if (ways == 1) return found_absent("a direct-mapped cache has no choice");
    /* For each pair of policies, the sequence on which they differ most. */
    sequence best[POLICIES][POLICIES] = {0};
    uint64_t seed = hash_mix(self->seed); /* or a repeat would draw nearly the same sequences */
    for (unsigned i = 0; i < CANDIDATES; i++) {
        sequence tried = random_sequence(&seed, ways);
        for (eviction_kind a = EVICTS_LRU; a <= EVICTS_RANDOM; a++)
            for (eviction_kind b = EVICTS_LRU; b < a; b++)
                if (distance(&tried, a, b) > distance(&best[a][b], a, b)) best[a][b] = tried;
    }
    trial_axes(self, "sequence", "misses a load");
    double errors[POLICIES] = {0};
    unsigned count = 0;
    for (eviction_kind a = EVICTS_LRU; a <= EVICTS_RANDOM; a++)
        for (eviction_kind b = EVICTS_LRU; b < a; b++) {
            if (best[a][b].length == 0) continue; /* with two ways, pseudo-LRU is LRU */
            double rate = trial_point(self, ++count, miss_rate(self, &best[a][b])).cycles;
            for (eviction_kind policy = EVICTS_LRU; policy <= EVICTS_RANDOM; policy++)
                errors[policy] += fabs(rate - best[a][b].miss_rates[policy]);
        }
    eviction_kind nearest = EVICTS_LRU;
    for (eviction_kind policy = EVICTS_PLRU; policy <= EVICTS_RANDOM; policy++)
        if (errors[policy] < errors[nearest]) nearest = policy;
    if (errors[nearest] <= TOLERANCE * count)
        return found_value(nearest, 1 - errors[nearest] / (2 * TOLERANCE * count));
    return found_nothing("it is none of LRU, pseudo-LRU, FIFO, SRRIP and random");
}
