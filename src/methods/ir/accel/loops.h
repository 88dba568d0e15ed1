/* Helpers that the loop accelerators share. */
#ifndef TAKT_METHODS_IR_ACCEL_LOOPS_H
#define TAKT_METHODS_IR_ACCEL_LOOPS_H

#include "builtin.h"

typedef struct {
    const takt_ir_node *const *nodes;
    uint32_t count;
} node_span;

static inline node_span iterations_of(const takt_ir_graph *graph, const takt_ir_visit *visit,
                                      uint32_t first, uint32_t count) {
    return (node_span){graph->nodes + visit->starts[first],
                       visit->starts[first + count] - visit->starts[first]};
}

static inline bool span_holds(node_span span, const takt_ir_node *node) {
    return span.count > 0 && (uint32_t)(node->index - span.nodes[0]->index) < span.count;
}

static inline bool loop_holds(const takt_ir_loop *loop, const takt_ir_instruction *instruction) {
    return instruction->id >= loop->first && instruction->id < loop->end;
}

/* Whether any of the visit's nodes is taken already, by another accelerator or with an outer
 * loop. */
static inline bool is_visit_taken(const takt_ir_graph *graph, const takt_ir_visit *visit) {
    node_span all = iterations_of(graph, visit, 0, visit->iteration_count);
    for (uint32_t i = 0; i < all.count; i++)
        if (all.nodes[i]->is_taken) return true;
    return false;
}

/* Why a loop is not innermost and free of calls; NULL if it is. */
static inline const char *why_not_simple(const takt_ir_loop *loop) {
    return !loop->is_innermost ? "it is not an innermost loop"
           : loop->has_calls   ? "it calls a function"
                               : NULL;
}

/* The cycles between two operations on one unit: only division is not pipelined. */
static inline uint32_t interval_of(const takt_ir_instruction *instruction) {
    bool divides = instruction->op == TAKT_IR_DIVIDE || instruction->op == TAKT_IR_FP_DIVIDE;
    return divides ? (instruction->latency + 3) / 4 : 1;
}

#endif
