#include "diagnose/knee.h"

enum { ATTEMPTS = 3, RAMP_STEPS = 64 /* to an octave */ };

/* Shares of a ramp's height: where its foot is taken to end, and the part of a blurred one in which
 * the capacity lies. When pages fall into sets at random, half of the accesses miss at capacity. */
static const double FOOT = 0.05, BLUR_HIGH = 0.62;
/* The most by which the end of the foot lies past the true knee, for two ways or more. */
static const double OVERSHOOT = 0.02;

typedef struct {
    trial *trial;
    const knee_search *search;
    timing plateau;
    double height, threshold;
    unsigned low, high; /* below and above the threshold */
} bracket;

unsigned roundest_between(unsigned low, unsigned high) {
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

/* The plateau is taken two doublings back: it may drift, and the last point may be on the ramp. */
static bool find_rise(bracket *self) {
    const knee_search *search = self->search;
    timing last = self->plateau = cost_at(self, search->from);
    unsigned before = self->low = search->from;
    while (self->low < search->limit && !trial_is_over(self->trial)) {
        self->high = min_u64(power_of_two_up(self->low + 1), search->limit);
        timing here = cost_at(self, self->high), rise = timing_less(here, self->plateau);
        if (rise.cycles > search->least_rise + rise.noise) {
            self->height = rise.cycles;
            double foot = fmax(FOOT * rise.cycles, search->least_rise / 4);
            self->threshold = self->plateau.cycles + self->plateau.noise +
                              (search->is_ramp ? foot : search->least_rise);
            if (last.cycles <= self->threshold) return true;
            self->high = self->low;
            self->low = before;
            return true;
        }
        self->plateau = last;
        last = here;
        before = self->low;
        self->low = self->high;
    }
    return false;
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

/* Round numbers first: that is where knees are. */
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

static finding found_in_blur(bracket *self) {
    unsigned low = before_overshoot(self->low);
    self->high = min_u64(power_of_two_up(3 * (uint64_t)self->low), self->search->limit);
    self->height = cost_at(self, self->high).cycles - self->plateau.cycles;
    self->threshold = self->plateau.cycles + BLUR_HIGH * self->height;
    bisect(self, RAMP_STEPS / 4);
    finding knee = found_between(self, low, self->high, (double)low / self->high);
    knee.low = scaled(self->search, low);
    knee.high = scaled(self->search, self->high);
    knee.note = "the knee is blurred; this is the roundest value in its range";
    return knee;
}

/* False if a second look at the two sides of the knee gives another answer. */
static bool attempt(bracket *self, const char *if_flat, finding *knee) {
    const knee_search *search = self->search;
    if (!find_rise(self)) {
        *knee = found_at_least(scaled(search, self->low), if_flat);
        return true;
    }
    unsigned steps = search->is_ramp ? RAMP_STEPS : 0, next = self->low + resolution(self, steps);
    if (next < self->high) try_point(self, next);
    bisect(self, steps);
    timing below = cost_at(self, self->low), above = cost_at(self, self->high);
    double noise = below.noise + above.noise, foot = self->threshold - self->plateau.cycles;
    double blurred = self->plateau.cycles + foot / 3;
    if (search->is_ramp && self->low >= RAMP_STEPS && below.cycles > blurred &&
        cost_at(self, self->low - 2 * resolution(self, steps)).cycles > blurred) {
        *knee = found_in_blur(self);
        return true;
    }
    double wobble = noise + fabs(below.cycles - self->plateau.cycles);
    *knee = found_between(self, search->is_ramp ? before_overshoot(self->low) : self->low,
                          self->high - 1, self->height / (self->height + wobble));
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
