/* Packs a trace into subgraph execution blocks (SEBs) by list scheduling. SEBs run in order, so
 * the work on the longest path goes first, and other work fills the wait for its results. Simple
 * operations chain within an SEB's cycle. An SEB may have one slow operation or access, at its
 * end. No access passes a store, and no store another access. */
#ifndef TAKT_METHODS_IR_ACCEL_BERET_SCHEDULE_H
#define TAKT_METHODS_IR_ACCEL_BERET_SCHEDULE_H

#include "loops.h"

typedef struct {
    uint32_t *order; /* positions in the trace */
    uint32_t *ends;  /* of each SEB, in `order` */
    uint32_t count;
} seb_schedule;

typedef struct {
    uint32_t height; /* the longest path from its start to the trace's end, in quarter cycles */
    uint32_t usable; /* the cycle from which its result is; UINT32_MAX until it is placed */
} trace_item;

typedef struct {
    node_span trace;
    trace_item *items;
    uint32_t cycle, placed, load_latency;
} seb_packer;

static inline bool takes_cycles(const takt_ir_instruction *instruction) {
    return !instruction->is_free && instruction->op > TAKT_IR_SELECT &&
           instruction->op != TAKT_IR_BRANCH;
}

/* A load is slow even where the core would fold it into its user. */
static inline bool ends_seb(const takt_ir_node *node) {
    return node->access_count > 0 || takes_cycles(node->instruction);
}

static inline uint32_t latency_in_seb(const seb_packer *self, const takt_ir_node *node) {
    if (node->instruction->op == TAKT_IR_LOAD) return self->load_latency;
    return ends_seb(node) ? takt_later(node->instruction->latency, 1) : 0;
}

static inline trace_item *item_of(const seb_packer *self, const takt_ir_node *node) {
    return span_holds(self->trace, node) ? &self->items[node->index - self->trace.nodes[0]->index]
                                         : NULL;
}

static inline void find_heights(seb_packer *self) {
    for (uint32_t i = self->trace.count; i-- > 0;) {
        const takt_ir_node *node = self->trace.nodes[i];
        self->items[i].usable = UINT32_MAX;
        self->items[i].height += 4 * latency_in_seb(self, node) + !node->instruction->is_free;
        for (uint32_t k = 0; k < node->input_count; k++) {
            trace_item *input = item_of(self, node->inputs[k]);
            if (input) input->height = takt_later(input->height, self->items[i].height);
        }
    }
}

static inline bool has_inputs(const seb_packer *self, const takt_ir_node *node) {
    for (uint32_t k = 0; k < node->input_count; k++) {
        const trace_item *input = item_of(self, node->inputs[k]);
        if (input && input->usable > self->cycle) return false;
    }
    return true;
}

/* Returns the position of the best node that can start now, or the trace's length if none can. */
static inline uint32_t pick_node(const seb_packer *self, bool has_room, bool has_slow) {
    uint32_t best = self->trace.count;
    bool access_waits = false, store_waits = false;
    for (uint32_t i = 0; i < self->trace.count; i++) {
        const takt_ir_node *node = self->trace.nodes[i];
        if (self->items[i].usable != UINT32_MAX) continue;
        bool stores = node->instruction->op == TAKT_IR_STORE, accesses = node->access_count > 0;
        bool fits = ends_seb(node) ? has_room && !has_slow : has_room || node->instruction->is_free;
        if (fits && !(accesses && (stores ? access_waits : store_waits)) &&
            (best == self->trace.count || self->items[i].height > self->items[best].height) &&
            has_inputs(self, node))
            best = i;
        access_waits |= accesses;
        store_waits |= stores;
    }
    return best;
}

/* Fills one cycle's SEB, which stays empty if everything waits. */
static inline void pack_seb(seb_packer *self, uint32_t operations, seb_schedule *made) {
    uint32_t none = self->trace.count, slow = none, first = self->placed;
    for (uint32_t next; (next = pick_node(self, operations > 0, slow != none)) != none;) {
        const takt_ir_node *node = self->trace.nodes[next];
        self->items[next].usable = self->cycle + latency_in_seb(self, node);
        operations -= ends_seb(node) || !node->instruction->is_free;
        if (ends_seb(node))
            slow = next;
        else
            made->order[self->placed++] = next;
    }
    if (slow != none) made->order[self->placed++] = slow;
    if (self->placed > first) made->ends[made->count++] = self->placed;
}

/* Stops once it has over `most` SEBs. False when memory runs out. */
static inline bool schedule_sebs(takt_ir_graph *graph, node_span trace, uint32_t operations,
                                 uint32_t load_latency, uint32_t most, seb_schedule *made) {
    seb_packer self = {trace, graph->allocate(graph, trace.count * sizeof(trace_item)), 0, 0,
                       load_latency};
    *made = (seb_schedule){graph->allocate(graph, trace.count * sizeof(uint32_t)),
                           graph->allocate(graph, trace.count * sizeof(uint32_t)), 0};
    if (!self.items || !made->order || !made->ends) return false;
    find_heights(&self);
    for (; self.placed < trace.count && made->count <= most; self.cycle++)
        pack_seb(&self, operations, made);
    return true;
}

#endif
