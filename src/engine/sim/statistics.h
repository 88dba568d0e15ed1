/* Sums the policies' own counters over engines, for the results. */
#ifndef TAKT_ENGINE_SIM_STATISTICS_H
#define TAKT_ENGINE_SIM_STATISTICS_H

#include "engine/sim/engine.h"

typedef struct {
    double sums[POLICY_PLACES][TAKT_MAX_STATISTICS];
    const char *names[POLICY_PLACES][TAKT_MAX_STATISTICS]; /* NULL past a policy's last */
} statistic_totals;

/* The names are kept in `memory`, so they outlive the plugins. */
void statistics_start(statistic_totals *self, const takt_machine *machine, arena *memory);
void statistics_add(statistic_totals *self, const engine *from, double weight);
/* Each is multiplied by `scale`. */
void statistics_list(const statistic_totals *self, double scale, takt_results *results,
                     arena *memory);

#endif
