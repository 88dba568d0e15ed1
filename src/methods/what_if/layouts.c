#include "methods/what_if/layouts.h"

#include <stdlib.h>

static void widen(cycle_range *range, uint64_t cycles) {
    *range = (cycle_range){range->most ? min_u64(range->least, cycles) : cycles,
                           max_u64(range->most, cycles)};
}

/* Every layout runs the same instructions, and so has the same regions. */
static void take_in(layout_noise *noise, size_t region_count, const takt_results *results) {
    widen(&noise->total, results->cycles);
    for (size_t i = 0; results->region_count == region_count && i < region_count; i++)
        widen(&noise->regions[i], results->regions[i]->cycles);
}

bool layouts_measure(const replay_source *source, const takt_results *results, size_t count,
                     const work_progress *progress, layout_noise *noise, takt_error *error) {
    what_if changes[MOST_LAYOUTS];
    replay replays[MOST_LAYOUTS];
    for (size_t i = 0; i < count; i++) {
        changes[i] =
            (what_if){IF_CODE_MOVED, .layout = source->options.seed * MOST_LAYOUTS + i + 1};
        replays[i] = (replay){.change = &changes[i]};
    }
    *noise = (layout_noise){.regions = calloc(results->region_count + 1, sizeof *noise->regions)};
    bool ok = (noise->regions || fail_memory(error)) &&
              replay_all(source, replays, count, progress, error);
    if (ok) take_in(noise, results->region_count, results);
    for (size_t i = 0; i < count; i++) {
        if (ok) take_in(noise, results->region_count, replays[i].results);
        takt_results_free(replays[i].results);
    }
    noise->count = ok ? count : 0;
    return ok;
}
