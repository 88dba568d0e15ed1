/* Divides a function's own costs among its source lines, inlined ones too. The profile has each
 * instruction's costs over all paths, so every path of a function is divided in the same shares. */
#ifndef TAKT_ENGINE_SIM_CALLS_BY_LINE_H
#define TAKT_ENGINE_SIM_CALLS_BY_LINE_H

#include <math.h>

#include "engine/sim/calls/tree.h"
#include "engine/sim/profile.h"

/* Fills in the `lines` of the tree's functions. False when memory runs out. */
bool calls_find_lines(call_tree *tree, const takt_profile *profile);

/* `line` is NULL for what belongs to no line. */
typedef void line_visitor(void *context, const source_line *line,
                          const uint64_t events[PATH_EVENTS]);

/* The parts add up to `events` exactly. A line with under `least_cycles` counts as no line. */
void calls_divide(const call_function *function, const uint64_t events[PATH_EVENTS],
                  double least_cycles, line_visitor *visit, void *context);

static inline bool has_any_event(const uint64_t events[PATH_EVENTS]) {
    uint64_t any = 0;
    for (path_event event = 0; event < PATH_EVENTS; event++) any |= events[event];
    return any != 0;
}

/* Rounds one of a series, so that the rounded values have the same sum as the true ones. */
static inline uint64_t round_in_series(double value, double *sum) {
    long long before = llround(*sum);
    return (uint64_t)(llround(*sum += value) - before);
}

#endif
