/* Estimates energy and area: each part's events, times what machine/coefficients.h says of it. */
#ifndef TAKT_ENGINE_SIM_ENERGY_H
#define TAKT_ENGINE_SIM_ENERGY_H

#include "engine/machine/coefficients.h"
#include "engine/sim/plans.h"

/* The caches come first, in the order of their levels. */
typedef enum {
    PART_TLBS = CACHE_LEVELS,
    PART_PREDICTOR,
    PART_BTB,
    PART_DECODERS,
    PART_UOP_CACHE,
    PART_RENAME,
    PART_ROB,
    PART_ISSUE_QUEUE,
    PART_INT_REGISTERS,
    PART_VECTOR_REGISTERS,
    PART_LOAD_STORE,
    PART_INT_UNITS,
    PART_MULTIPLIERS,
    PART_VECTOR_UNITS,
    PART_PIPELINE,
    PART_DRAM,
    PART_ACCELERATORS,
    PROCESSOR_PARTS
} processor_part;

const char *part_name(processor_part part);

/* In the order of their parts. */
typedef enum { INT_OPERATIONS, MULTIPLICATIONS, VECTOR_OPERATIONS, OPERATION_KINDS } operation_kind;

typedef struct {
    double on_core[OPERATION_KINDS];
    double accelerated[OPERATION_KINDS], accelerated_nodes; /* the second with loads and stores */
} operation_counts;

/* Adds those of the blocks that have run, and `more`. */
void operations_add(operation_counts *sum, const plan_store *plans, const operation_counts *more,
                    double weight);

/* What one copy of each part costs. */
typedef struct {
    double costs[PROCESSOR_PARTS][COST_KINDS];
    double tlb_energies[3]; /* of the ITLB, the DTLB and the STLB */
    double copies[PROCESSOR_PARTS];
    bool has_accelerator;
} price_list;

/* False when memory runs out. */
bool price_list_make(price_list *self, const takt_machine *machine, bool with_accelerators);
double price_list_area(const price_list *self);

/* Fills in the results' parts, in `parts`. `growth` multiplies the operations. */
void energy_estimate(takt_results *results, const price_list *prices,
                     const operation_counts *operations, double growth,
                     takt_part parts[PROCESSOR_PARTS]);

#endif
