#include "methods/diagnose/knee.h"

const char BLURRED[] = "the knee is blurred, as by scattered pages";

enum { ATTEMPTS = 3, RAMP_STEPS = 64, NOISY_STEPS = 16 /* to an octave */ };

/* The thresholds for a ramp's foot, as shares of its height, without and with noise. */
static const double FOOT = 0.05, NOISY_FOOT = 0.15;
/* With two ways or more, the cost crosses the foot's threshold at most this far past the true
 * knee. */
static const double OVERSHOOT = 0.02;

typedef struct {
    trial *trial;
    const knee_search *search;
    timing plateau;
    double height, threshold;
    unsigned low, high; /* below and above the threshold */
} bracket;

/* The number from `low` to `high` with the fewest significant bits. */
static unsigned roundest_between(unsigned low, unsigned high) {
    while (high && (high & (high - 1)) >= low) high &= high - 1;
    return high;
}

static double scaled(const knee_search *search, unsigned n) {
    return (double)n * (search->scale ? search->scale : 1) + search->offset;
}

static timing cost_at(const bracket *self, unsigned n) {
    const knee_search *search = self->search;
    return trial_point(self->trial, scaled(search, n),
                       search->cost(self->trial, search->context, n));
}

static bool rises(const bracket *self, timing cost, double least) {
    timing rise = timing_minus(cost, self->plateau);
    return rise.cycles > least + rise.noise;
}

static unsigned doubled(const bracket *self, unsigned n) {
    enum { AFTER_ZERO = 16 };
    return min_u64(n ? power_of_two_up(n + 1) : AFTER_ZERO, self->search->limit);
}

/* On noisy hardware, a slight rise just before a far greater one comes from some other
 * structure. */
static bool is_a_bump(const bracket *self, timing here) {
    enum { SLIGHT = 4, FAR_GREATER = 8 };
    double height = here.cycles - self->plateau.cycles;
    return self->search->is_ramp && here.noise > 0 && height < SLIGHT * self->search->least_rise &&
           rises(self, cost_at(self, doubled(self, self->high)), FAR_GREATER * height);
}

/* Doubles n until the cost rises. The plateau's cost is taken from two doublings back, since it may
 * drift, and the last point may already be on the ramp. */
static bool find_rise(bracket *self) {
    const knee_search *search = self->search;
    timing last = self->plateau = cost_at(self, search->from), here;
    unsigned before = self->low = search->from;
    for (;; before = self->low, self->low = self->high) {
        if (self->low >= search->limit || trial_is_over(self->trial)) return false;
        here = cost_at(self, self->high = doubled(self, self->low));
        if (rises(self, here, search->least_rise) && !is_a_bump(self, here)) break;
        self->plateau = last;
        last = here;
    }
    self->height = here.cycles - self->plateau.cycles;
    double foot = fmax((here.noise > 0 ? NOISY_FOOT : FOOT) * self->height, search->least_rise / 4);
    self->threshold =
        self->plateau.cycles + self->plateau.noise + (search->is_ramp ? foot : search->least_rise);
    if (last.cycles > self->threshold) {
        self->high = self->low;
        self->low = before;
    }
    return true;
}

static void try_point(bracket *self, unsigned n) {
    if (cost_at(self, n).cycles <= self->threshold)
        self->low = n;
    else
        self->high = n;
}

static unsigned resolution(const bracket *self, unsigned steps) {
    return steps ? max_u64(self->low / steps, 1) : 1;
}

/* Bisects at round numbers, because real sizes usually are round. */
static void bisect(bracket *self, unsigned steps) {
    while (self->high - self->low > resolution(self, steps) && !trial_is_over(self->trial)) {
        unsigned quarter = divide_up(self->high - self->low, 4);
        try_point(self, roundest_between(self->low + quarter, self->high - quarter));
    }
}

static finding found_between(const bracket *self, unsigned low, unsigned high, double confidence) {
    finding knee = found_value(scaled(self->search, roundest_between(low, high)), confidence);
    self->trial->sweep.knee = knee.value;
    return knee;
}

static unsigned before_overshoot(unsigned n) {
    return (unsigned)ceil(n * (1 - OVERSHOOT));
}

/* A direct-mapped table's ramp is gentle, and is followed back to the plateau. */
static unsigned start_of_ramp(const bracket *self, timing below, timing above) {
    double slope = (above.cycles - below.cycles) / (self->high - self->low);
    double back = below.noise == 0 && slope > 0 ? (below.cycles - self->plateau.cycles) / slope : 0;
    return self->low - lround(fmin(fmax(back, 0), self->low / 8.0));
}

/* Searches once. Returns false if measuring both sides of the knee again contradicts the result. */
static bool attempt(bracket *self, const char *if_flat, finding *knee) {
    const knee_search *search = self->search;
    if (!find_rise(self)) {
        *knee = found_at_least(scaled(search, self->low), if_flat);
        return true;
    }
    unsigned steps = search->is_ramp ? RAMP_STEPS : 0, next = self->low + resolution(self, steps);
    if (next < self->high) try_point(self, next);
    bisect(self, steps);
    /* Noise spreads a knee over a few steps, so the repeated measurements are made outside
     * those. */
    unsigned slack = self->plateau.noise > 0 ? self->low / NOISY_STEPS : 0;
    timing below = cost_at(self, self->low - slack);
    timing above = cost_at(self, min_u64(self->high + slack, search->limit));
    double wobble = below.noise + above.noise + fabs(below.cycles - self->plateau.cycles);
    double confidence = self->height / (self->height + wobble);
    if (search->is_ramp) {
        unsigned start = start_of_ramp(self, below, above);
        unsigned end = min_u64(self->high - 1, (unsigned)(start * (1 + OVERSHOOT)));
        *knee = found_between(self, before_overshoot(start) - slack, end + slack, confidence);
    } else {
        *knee = found_between(self, self->low, self->low, confidence);
        knee->low -= slack;
        knee->high += slack;
    }
    if (search->confirms && !search->confirms(self->trial, lround(knee->value))) {
        *knee = found_at_least(scaled(search, before_overshoot(self->low)), BLURRED);
        return true;
    }
    return below.cycles <= self->threshold && above.cycles > self->threshold;
}

finding knee_find(trial *self, const knee_search *search, const char *if_flat) {
    for (unsigned i = 0; i < ATTEMPTS && !trial_is_over(self); i++) {
        finding knee;
        if (attempt(&(bracket){.trial = self, .search = search}, if_flat, &knee)) return knee;
    }
    self->sweep.knee = 0;
    return found_nothing("the knee moves from one measurement to the next");
}
