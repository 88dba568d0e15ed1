#include "block/steady_state.h"

#include <math.h>

/* The start may still be settling, so only the last three quarters must repeat. */
static bool has_period(const tick_t *durations, size_t count, size_t period) {
    for (size_t i = count; i-- > count / 4 + period;)
        if (cycle_from(max_u64(durations[i], durations[i - period]) -
                       min_u64(durations[i], durations[i - period])) != 0)
            return false;
    return true;
}

static double exact_ticks(const tick_t *durations, size_t count, size_t period) {
    tick_t sum = 0;
    for (size_t i = count - period; i < count; i++) sum += durations[i];
    return (double)sum / (double)period;
}

/* The slope of the running sum is a mean of the durations, weighted by a parabola. */
static double fitted_ticks(const tick_t *durations, size_t count) {
    double sum = 0, weights = 0;
    for (size_t i = 0; i < count; i++) {
        double weight = (double)((i + 1) * (count - i));
        sum += weight * (double)durations[i];
        weights += weight;
    }
    return sum / weights;
}

double steady_cycles(const tick_t *durations, size_t count) {
    const double steps_per_cycle = 1e4; /* coarser than what slot_ticks rounds up */
    size_t period = 1, longest = (count - count / 4) / 2;
    while (period <= longest && !has_period(durations, count, period)) period++;
    double ticks =
        period <= longest ? exact_ticks(durations, count, period) : fitted_ticks(durations, count);
    return round(ticks / TICKS_PER_CYCLE * steps_per_cycle) / steps_per_cycle;
}
