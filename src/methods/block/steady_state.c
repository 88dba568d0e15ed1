#include "methods/block/steady_state.h"

#include <math.h>

static bool has_period(const tick_t *durations, size_t count, size_t period) {
    for (size_t i = count; i-- > period;)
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

bool steady_cycles(const tick_t *durations, size_t count, double *cycles) {
    const double steps_per_cycle = 1e4; /* coarser than what slot_ticks rounds up */
    size_t period = 1, longest = count / 2;
    while (period <= longest && !has_period(durations, count, period)) period++;
    double ticks =
        period <= longest ? exact_ticks(durations, count, period) : fitted_ticks(durations, count);
    *cycles = round(ticks / TICKS_PER_CYCLE * steps_per_cycle) / steps_per_cycle;
    return period <= longest;
}
