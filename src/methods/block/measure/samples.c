#include "methods/block/measure/samples.h"

#include <math.h>
#include <stdlib.h>

#include "methods/block/measure/run.h"

enum { BINS_PER_UNIT = 512 };

/* Even on a core that is shared all the time, a few probes in a hundred run undisturbed. */
static const double UNDISTURBED_SHARE = 0.02;
/* Allows for the steps of the clock: some time-stamp counters advance every 10 ns. */
static const double QUIET_MARGIN = 1.13;
static const double OUTLIER_TICKS = 64, OUTLIER_SHARE = 0.03;

void probes_learn(probe_history *history, const sample_series *series) {
    for (unsigned i = 0; i < series->count; i++) {
        const uint32_t *ticks = series->ticks[i];
        if (!chain_was_undisturbed(ticks)) continue;
        uint64_t bin = (uint64_t)ticks[PROBE] * BINS_PER_UNIT / max_u64(ticks[LONG_CHAIN], 1);
        history->bins[min_u64(bin, PROBE_BINS - 1)]++;
        history->count++;
    }
}

double probes_quiet_limit(const probe_history *history) {
    unsigned bin = 0;
    for (double seen = 0; seen < UNDISTURBED_SHARE * (double)history->count; bin++)
        seen += (double)history->bins[bin];
    return QUIET_MARGIN * bin / BINS_PER_UNIT;
}

static int compare_ticks(const void *a, const void *b) {
    uint32_t left = *(const uint32_t *)a, right = *(const uint32_t *)b;
    return (left > right) - (left < right);
}

/* Averages the times near the median, which gives a finer result than the clock's step. */
static double typical(uint32_t *ticks, unsigned count) {
    qsort(ticks, count, sizeof *ticks, compare_ticks);
    uint32_t median = ticks[count / 2];
    double reach = fmax(OUTLIER_TICKS, OUTLIER_SHARE * median), sum = 0, near = 0;
    for (unsigned i = 0; i < count; i++) {
        if (fabs((double)ticks[i] - median) > reach) continue;
        sum += ticks[i];
        near++;
    }
    return sum / near;
}

bool samples_difference(const sample_series *series, double quiet_limit, bool ticks_are_cycles,
                        double *cycles) {
    uint32_t quiet[RUN_KINDS][MAX_SAMPLES];
    unsigned count = 0, quiet_in_a_row = 0;
    for (unsigned i = 0; i < series->count; i++) {
        const uint32_t *ticks = series->ticks[i];
        quiet_in_a_row = looks_quiet(ticks, quiet_limit) ? quiet_in_a_row + 1 : 0;
        if (quiet_in_a_row < QUIET_PROBES) continue;
        for (run_kind kind = 0; kind < RUN_KINDS; kind++) quiet[kind][count] = ticks[kind];
        count++;
    }
    if (count < MIN_QUIET_SAMPLES) return false;
    double block = typical(quiet[LONG_BLOCK], count) - typical(quiet[SHORT_BLOCK], count);
    double chain = typical(quiet[LONG_CHAIN], count) - typical(quiet[SHORT_CHAIN], count);
    if (block <= 0 || chain <= 0) return false;
    *cycles = ticks_are_cycles ? block : block * MEASURE_CHAIN_DIFFERENCE / chain;
    return true;
}
