/* Extends a finished study, with new factors or a tighter bound. With takt's engine, the earlier
 * runs are requested again, so they are reused only if the store has the very same machines. A
 * command with a new {name} has new keys in the store, so its earlier responses are taken from the
 * report, unchecked. */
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

/* Gives the levels that the new factors had in the earlier runs. A factor was low, unless its high
 * level is what the base machine has. */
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
    const char *name = self->lab->workloads[index].name;
    const saved_workload *then = earlier->workloads, *end = then + earlier->workload_count;
    while (then < end && strcmp(then->name, name) != 0) then++;
    if (then == end) return fail(error, "%s has no workload %s", earlier->path, name);
    bool is_command = !self->lab->setup.target.machine;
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
