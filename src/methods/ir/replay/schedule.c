/* Orders a transformed window. Nodes keep their program order, except that whatever a node depends
 * on is moved before it. */
#include "methods/ir/replay/replayer.h"

static ir_node *unit_of(const ir_node *node) {
    return node->group ? &node->group->node : (ir_node *)node;
}

static void refuse_cycle(ir_replayer *self, const ir_node *a, const ir_node *b) {
    const ir_node *named = a->group ? a : b;
    const ir_group *group = named->group;
    replayer_refuse(self,
                    &self->accelerators[group ? group->accelerator : self->accelerator_count - 1],
                    "it makes a cycle, through a node (%s) that waits for what waits for it",
                    group ? group->what.kind->name : named->view.instruction->opcode);
}

ALWAYS_INLINE void need(ir_replayer *self, const ir_node *unit, const ir_node *producer) {
    ir_node *needed = unit_of(producer);
    if (LIKELY(needed->state & NODE_PLACED) || (needed == unit && producer != unit)) return;
    if (needed->state & NODE_OPEN)
        refuse_cycle(self, unit, needed);
    else if (!array_push(&self->waiting, needed))
        replayer_refuse(self, NULL, "out of memory");
}

static void need_edges(ir_replayer *self, const ir_node *unit, const ir_node *node) {
    for (const ir_edge *edge = node->added; edge; edge = edge->next) need(self, unit, edge->from);
    for (uint32_t i = 0; i < node->view.predecessor_count; i++)
        need(self, unit, node_of(node->view.predecessors[i]));
    for (uint32_t i = 0; i < node->view.input_count; i++)
        need(self, unit, node_of(node->view.inputs[i]));
}

/* A depth-first search. The open nodes are those on the path to the current one. */
static void place(ir_replayer *self, ir_node *wanted) {
    self->waiting.count = 0;
    for (ir_node *unit = wanted; !self->has_failed;) {
        if (!(unit->state & (NODE_OPEN | NODE_PLACED))) {
            size_t before = self->waiting.count;
            unit->state |= NODE_OPEN;
            need_edges(self, unit, unit);
            for (uint32_t i = unit->group ? unit->group->member_count : 0; i-- > 0;)
                need_edges(self, unit, node_of(unit->group->members[i]));
            if (self->waiting.count > before) {
                unit = self->waiting.items[self->waiting.count - 1];
                continue;
            }
        }
        if (!(unit->state & NODE_PLACED) && !array_push(&self->order, unit))
            replayer_refuse(self, NULL, "out of memory");
        unit->state |= NODE_PLACED;
        if (self->waiting.count == 0) return;
        self->waiting.count--;
        unit = self->waiting.count ? self->waiting.items[self->waiting.count - 1] : wanted;
    }
}

void schedule_window(ir_replayer *self) {
    ir_window *window = &self->builder.window;
    for (uint32_t at = 0; at <= window->count && !self->has_failed; at++) {
        for (ir_group *each = window->inserted ? window->inserted[at] : NULL; each;
             each = each->next)
            place(self, &each->node);
        ir_node *unit = at < window->count ? unit_of(&window->nodes[at]) : NULL;
        if (unit && unit->view.index == (int32_t)at) place(self, unit);
    }
}
