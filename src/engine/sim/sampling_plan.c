#include "engine/sim/sampling_plan.h"

#include <math.h>

#include "engine/machine/machine.h"
#include "engine/stream/sampling/line_filter.h"

enum {
    WHOLE = 20 * 1000 * 1000,
    WARMUP = 100 * 1000,
    MOST_TRAINING = 800 * 1000,
    LENGTH = 35 * 1000,
    LONGEST_SAMPLE = 1000 * 1000 * 1000,
    SPACING = 400, /* which gives ten billion instructions some 580 samples */
    WATCHED_CACHE_FILLS = 2,
    LEAST_WATCHED = 2,
    MOST_WATCHED = 16
};

static const double usual_error = 4; /* percent: about what those give */

static bool check_options(const takt_options *options, takt_error *error) {
    if (options->samples)
        return fail_usage(error, "--picks is for a trace; a program's number of samples follows "
                                 "from its length and from --error");
    if (options->time_stages) return fail_usage(error, "give --sample or --time-stages, not both");
    if (options->pipeline_to)
        return fail_usage(error,
                          "--pipeline needs every instruction before it; leave out --sample");
    if (max_u64(options->warmup, options->interval) > LONGEST_SAMPLE)
        return fail_usage(error, "with --sample, --warmup and --interval are at most 1G");
    return (options->error >= 0 && options->error <= 100) ||
           fail_usage(error, "--error is a percentage, from 0 to 100");
}

bool sampling_plan_make(const takt_machine *machine, const takt_options *options,
                        sampling_plan *plan, takt_error *error) {
    *plan = (sampling_plan){0};
    if (!options->sample) return true;
    if (!check_options(options, error)) return false;
    /* The error of sampling falls as the square root of the number of samples. Their watches
     * keep their length, so more of the run is watched, and cold state costs less too. */
    double effort = options->error > 0 ? fmin(usual_error / options->error, 100) : 1;
    double warming = fmax(effort, 1), watching = warming * warming;
    uint64_t cache_lines =
        ((uint64_t)machine->caches[LEVEL_L2].size + machine->caches[LEVEL_L3].size) /
        FILTER_LINE_BYTES;
    *plan =
        (sampling_plan){.whole = WHOLE,
                        .warmup = options->warmup ? options->warmup : (uint32_t)(WARMUP * warming),
                        .most_training = MOST_TRAINING,
                        .length = options->interval ? options->interval : LENGTH,
                        .spacing = (uint32_t)fmax(SPACING / (effort * effort), 1),
                        .cache_lines = (uint32_t)cache_lines,
                        .watched_lines = (uint32_t)fmin(
                            WATCHED_CACHE_FILLS * watching * (double)cache_lines, UINT32_MAX),
                        .least_watched = (uint32_t)fmin(LEAST_WATCHED * watching, 64),
                        .most_watched = (uint32_t)fmin(MOST_WATCHED * watching, 64)};
    return true;
}
