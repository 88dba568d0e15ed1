#include "engine/sim/stale_misses.h"

#include <math.h>

/* The misses that are still to fall, over their fall since the first part and since the second.
 * Both were fitted to runs that were watched throughout. */
static const double after_first_part = 0.5, after_second_part = 3;
static const double largest_share = 0.5;

/* A watch counts by its second quietest part, so that one burst of misses does not pass for a
 * trend. */
void miss_trend_add(miss_trend *self, const uint64_t *misses, const uint64_t *instructions,
                    uint64_t period) {
    double rates[WATCH_PARTS], least = INFINITY, second = INFINITY, sum = 0;
    for (unsigned part = 0; part < WATCH_PARTS; part++) {
        if (instructions[part] == 0) return;
        rates[part] = (double)misses[part] / (double)instructions[part];
        second = fmin(second, fmax(least, rates[part]));
        least = fmin(least, rates[part]);
        sum += rates[part];
    }
    for (unsigned part = 0; sum > 0 && part < WATCH_PARTS; part++)
        self->by_part[part] += (double)period * second * rates[part] / sum;
}

/* The fall since the first part is the steadier measure. That since the second shows when a watch
 * was long enough for the misses to level off. */
double miss_trend_stale_share(const miss_trend *self) {
    double last = self->by_part[WATCH_PARTS - 1];
    double stale = fmin(after_first_part * (self->by_part[0] - last),
                        after_second_part * (self->by_part[1] - last));
    return stale > 0 && last > 0 ? fmin(stale / last, largest_share) : 0;
}
