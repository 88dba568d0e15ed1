#include "engine/sim/statistics.h"

#include <math.h>

#include "engine/machine/own_keys.h"

void statistics_start(statistic_totals *self, const takt_machine *machine, arena *memory) {
    policy_set policies = policies_of(machine);
    for (policy_place place = 0; place < POLICY_PLACES; place++) {
        const char *const *names = policies.own[place] ? policies.own[place]->statistics : NULL;
        for (size_t i = 0; names && names[i]; i++)
            self->names[place][i] =
                arena_printf(memory, "%s.%s", policy_key_at(place)->name, names[i]);
    }
}

static void add_counts(statistic_totals *self, const policy_statistics *more, double weight) {
    for (policy_place place = 0; place < POLICY_PLACES; place++)
        for (size_t i = 0; i < TAKT_MAX_STATISTICS; i++)
            self->sums[place][i] += weight * (double)more->counts[place][i];
}

void statistics_add(statistic_totals *self, const engine *from, double weight) {
    add_counts(self, &from->statistics, weight);
    for (size_t i = 0; i < from->threads.count; i++)
        if (from->threads.items[i])
            add_counts(self, &from->threads.items[i]->memory.statistics, weight);
}

void statistics_list(const statistic_totals *self, double scale, takt_results *results,
                     arena *memory) {
    takt_statistic *list = arena_array(memory, takt_statistic, POLICY_PLACES * TAKT_MAX_STATISTICS);
    results->statistics = list;
    for (policy_place place = 0; list && place < POLICY_PLACES; place++)
        for (size_t i = 0; i < TAKT_MAX_STATISTICS && self->names[place][i]; i++)
            list[results->statistic_count++] =
                (takt_statistic){self->names[place][i], llround(scale * self->sums[place][i])};
}
