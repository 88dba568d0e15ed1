/* Going on from a finished study, with new factors or a tighter bound. The engine's earlier runs
 * are asked for again, so the store vouches that they are of the same machines. A command with a
 * new {name} is another command, so its earlier answers are taken on the user's word. */
#include <string.h>

#include "methods/explore/study.h"

static bool match_factors(const study *self, unsigned *places, takt_error *error) {
    const saved_study *earlier = self->plan.earlier;
    const factor_set *now = self->factors;
    for (unsigned i = 0; i < earlier->factor_count; i++) {
        const factor *then = &earlier->factors[i];
        places[i] = factors_find(now->items, now->count, then->name);
        if (places[i] == now->count)
            return fail(error, "%s has the factor %s, and the factors file lacks it", earlier->path,
                        then->name);
        for (factor_level level = 0; level < LEVEL_COUNT; level++)
            if (strcmp(then->levels[level], now->items[places[i]].levels[level]) != 0)
                return fail(error, "%s: the %s level of %s is %s in %s, and must stay so",
                            now->items[places[i]].place, level_names[level], then->name,
                            then->levels[level], earlier->path);
    }
    return true;
}

/* They were low, unless it is the high level that leaves the machine alone. */
static point new_factors_then(const study *self, const unsigned *places) {
    uint64_t added = all_factors(self->factors->count), high = 0;
    for (unsigned i = 0; i < self->plan.earlier->factor_count; i++) added &= ~factor_bit(places[i]);
    for (; added; added &= added - 1)
        if (factors_leave_machine(self->factors, first_factor(added), added & -added))
            high |= added & -added;
    return high;
}

bool study_inherit(const study *self, size_t index, point_list *points, const double **responses,
                   takt_error *error) {
    const saved_study *earlier = self->plan.earlier;
    const char *name = self->place->workloads[index].name;
    const saved_workload *then = earlier->workloads, *end = then + earlier->workload_count;
    while (then < end && strcmp(then->name, name) != 0) then++;
    if (then == end) return fail(error, "%s has no workload %s", earlier->path, name);
    bool is_command = !self->place->setup.target.machine;
    if (is_command != (strcmp(earlier->response, COMMAND_FIGURE) == 0))
        return fail(error, "%s is a study of %s", earlier->path,
                    is_command ? "takt's engine, not of a command"
                               : "a command, not of takt's engine");
    unsigned places[MAX_FACTORS] = {0};
    if (!match_factors(self, places, error)) return false;
    point fixed = new_factors_then(self, places);
    for (size_t run = 0; run < then->runs.count; run++) {
        point at = fixed;
        for (unsigned i = 0; i < earlier->factor_count; i++)
            if (level_at(then->runs.points[run], i) == LEVEL_HIGH) at |= factor_bit(places[i]);
        if (!array_push(points, at)) return fail_memory(error);
    }
    *responses = is_command ? then->responses : NULL;
    return true;
}
