/* The rows of the results' `regions`. */
#ifndef TAKT_ENGINE_SIM_REGIONS_H
#define TAKT_ENGINE_SIM_REGIONS_H

#include "engine/sim/calls/tree.h"
#include "takt/simulate.h"

typedef struct {
    double cycles;
    uint64_t instructions;
} inclusive_cost;

/* These are false when memory runs out. The first needs the results' call tree, and each path's
 * inclusive cost. The second changes nothing unless a section has a name. */
bool results_list_functions(takt_results *results, const code_store *code,
                            const takt_options *options, const inclusive_cost *inclusive);
bool results_list_sections(takt_results *results, const section_list *sections);

#endif
