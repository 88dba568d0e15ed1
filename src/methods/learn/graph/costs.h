/* An instruction's costs are the weights of its edges in the graph. The network outputs how far
 * each is from a plain first guess, so an untrained model is a textbook out-of-order core. */
#ifndef TAKT_METHODS_LEARN_GRAPH_COSTS_H
#define TAKT_METHODS_LEARN_GRAPH_COSTS_H

#include "methods/learn/sub_trace.h"

/* A delay is in cycles. A share, from 0 to 1, is how much of a wait the instruction suffers: 0 if
 * the teacher has no such dependence, and between the two if the features cannot tell when it has.
 * A share's delay follows it. A size or a pace is a multiple of the machine's. The order is part of
 * the model's format. */
typedef enum {
    COST_UOPS,
    COST_FETCH_PACE,
    COST_FETCH_DELAY,
    COST_GROUP_SHARE, /* of the fetch slots that are left in the cycle, when a group ends */
    COST_REDIRECT_SHARE,
    COST_REDIRECT_DELAY,
    COST_SQUASH_SHARE, /* a load ran before the store that it depends on */
    COST_SQUASH_DELAY,
    COST_FRONT_SIZE,
    COST_FRONT_DELAY,
    COST_DISPATCH_PACE,
    COST_ROB_SIZE,
    COST_ROB_DELAY,
    COST_MEMORY_SLOTS, /* its entries in the load queue, or the store queue */
    COST_MEMORY_QUEUE_DELAY,
    COST_DRAIN_SHARE, /* it waits for everything before it */
    COST_DRAIN_DELAY,
    COST_STEP_DELAY,
    COST_LOAD_DELAY,
    /* Microcode passes values in a temporary register, which no encoding shows. A narrow load
     * merges with its old value, and so waits for whatever wrote it last. */
    COST_TEMPORARY_SHARE,
    COST_TEMPORARY_DELAY,
    COST_WRITES_TEMPORARY,
    COST_FORWARD_SHARE,
    COST_FORWARD_DELAY,
    COST_PARTNER_SHARE,
    COST_PARTNER_DELAY,
    COST_FILL_SHARE,
    COST_FILL_DELAY,
    COST_DRAM_SHARE,
    COST_DRAM_DELAY,
    /* Until it completes: from its dispatch, its load, its address and its sources. */
    COST_OWN_DELAY,
    COST_USE_DELAY,
    COST_ADDRESS_DELAY,
    COST_SOURCE_DELAY,
    COST_OLD_RESULT_SHARE,
    COST_OLD_RESULT_DELAY,
    COST_OLD_FLAGS_SHARE,
    COST_OLD_FLAGS_DELAY,
    COST_DIVIDER_SHARE,
    COST_DIVIDER_DELAY,
    COST_RETIRE_DELAY,
    COST_RETIRE_PACE,
    COST_WRITE_DELAY,   /* from its retirement */
    COST_WRITE_SPACING, /* from the previous store's write */
    /* Of a string instruction, for each element, and each line from a cache or from DRAM. */
    COST_ELEMENT,
    COST_CACHE_LINE,
    COST_DRAM_LINE,
    COSTS
} graph_cost;

bool cost_is_share(graph_cost which);

static inline float cost_share(float cost) {
    return cost > 1 ? 1 : cost > 0 ? cost : 0;
}

void costs_decode(const lane_record *record, const core_sizes *sizes, const float *outputs,
                  float costs[COSTS]);

/* Turns the loss's gradient by the costs into its gradient by the outputs. */
void costs_backward(const float *outputs, const float costs[COSTS], const float *by_costs,
                    float *by_outputs);

/* The cycles that it would take with nothing beside it, less the pipeline's depth. */
float costs_alone(const lane_record *record, const core_sizes *sizes, const float costs[COSTS]);

#endif
