/* The costs of many instructions. The network runs once for each distinct description. */
#ifndef TAKT_METHODS_LEARN_GRAPH_COST_TABLE_H
#define TAKT_METHODS_LEARN_GRAPH_COST_TABLE_H

#include "methods/learn/batch.h"
#include "methods/learn/graph/schedule.h"

typedef struct {
    const lane_record *record; /* the first that had this description */
    const core_sizes *sizes;
} cost_row;

/* Zero it. Add the stretches, run the network on cost_table_batch, and decode its outputs. Once
 * memory has run out on the tape, nothing more is done. */
typedef struct {
    ARRAY_OF(cost_row) rows;
    struct cost_slot {
        uint64_t hash;
        uint32_t row; /* from 1 */
    } *slots;
    size_t slot_count;
    float *costs;
} cost_table;

/* Returns the entries of `trace` from `first` up to `end`, as a stretch that has no costs yet. */
stretch cost_table_add(cost_table *self, nn_tape *tape, const sub_trace *trace, uint32_t first,
                       uint32_t end);
model_batch cost_table_batch(const cost_table *self, const takt_model *model, nn_tape *tape);
/* Fills `costs`, and completes the stretches. */
void cost_table_decode(cost_table *self, nn_tape *tape, nn_tensor outputs, stretch *stretches,
                       size_t count);
void cost_table_free(cost_table *self);

#endif
