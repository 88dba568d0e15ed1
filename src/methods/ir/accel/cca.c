/* A configurable compute accelerator, after Clark and others (2004): an array of simple units in
 * the core, which does a subgraph of one basic block as one instruction. Subgraphs grow upwards
 * from each operation in turn, last first, as in their dynamic discovery. */
#include "loops.h"

enum { MAX_DEPTH = 7, MAX_MEMBERS = 96, REACH = 256 /* nodes that a subgraph may span */ };

/* A subgraph is found once and stored under its last instruction, since a block has the same nodes
 * each time that it runs. */
typedef struct {
    uint8_t back[MAX_MEMBERS]; /* how far each member is before the last; nearest first */
    uint8_t count, operations, depth;
    uint32_t first_id; /* of its first member */
} subgraph;

typedef struct {
    uint32_t depth, width, inputs, outputs, rows_per_cycle;
    bool shifts;
    takt_ir_unit *arrays;
    subgraph *found;  /* by instruction */
    bool *is_planned; /* likewise */
} cca_state;

static void start(takt_ir_setup *setup) {
    *(cca_state *)setup->state =
        (cca_state){setup->key(setup, "cca.depth"),
                    setup->key(setup, "cca.width"),
                    setup->key(setup, "cca.inputs"),
                    setup->key(setup, "cca.outputs"),
                    setup->key(setup, "cca.rows_per_cycle"),
                    setup->key(setup, "cca.shifts"),
                    setup->unit(setup, setup->key(setup, "cca.units")),
                    setup->allocate(setup, setup->instruction_count * sizeof(subgraph)),
                    setup->allocate(setup, setup->instruction_count * sizeof(bool))};
}

static takt_cycle execute(takt_ir_execution *run) {
    static const char *const by_depth[MAX_DEPTH + 1] = {NULL,
                                                        "subgraphs of depth 1",
                                                        "subgraphs of depth 2",
                                                        "subgraphs of depth 3",
                                                        "subgraphs of depth 4",
                                                        "subgraphs of depth 5",
                                                        "subgraphs of depth 6",
                                                        "subgraphs of depth 7"};
    const cca_state *self = run->state;
    const subgraph *shape = run->context;
    run->count(run, "operations", shape->operations);
    run->count(run, by_depth[shape->depth], 1);
    return run->claim(run, self->arrays, run->ready, 1) +
           (shape->depth + self->rows_per_cycle - 1) / self->rows_per_cycle;
}

/* ---- Discovery ---- */

/* A wire takes no row of the array. It is a cast that the core would get for free. */
static bool is_wire(const takt_ir_instruction *instruction) {
    return instruction->op == TAKT_IR_CAST && instruction->is_free;
}

static bool is_supported(const cca_state *self, const takt_ir_node *node) {
    const takt_ir_instruction *instruction = node->instruction;
    bool is_simple =
        instruction->op <= TAKT_IR_CAST || (self->shifts && instruction->op <= TAKT_IR_SELECT);
    return is_simple && !node->is_taken && instruction->lanes == 1 && instruction->bits <= 64;
}

typedef struct {
    const takt_ir_node *const *last; /* the block's nodes are before it */
    uint32_t reach;
    bool is_member[REACH];
} candidate;

static bool holds(const candidate *grown, const takt_ir_node *node) {
    uint32_t back = (*grown->last)->index - node->index;
    return node->index != TAKT_IR_EARLIER && back < grown->reach && grown->is_member[back];
}

static uint32_t count_inputs(const candidate *grown) {
    const takt_ir_instruction *seen[3 * MAX_MEMBERS];
    uint32_t count = 0;
    for (uint32_t back = 0; back < grown->reach; back++) {
        const takt_ir_node *node = *(grown->last - back);
        for (uint32_t i = 0; grown->is_member[back] && i < node->input_count; i++) {
            uint32_t at = 0;
            while (at < count && seen[at] != node->instruction->operands[i]) at++;
            if (at == count && count < 3 * MAX_MEMBERS && !holds(grown, node->inputs[i]))
                seen[count++] = node->instruction->operands[i];
        }
    }
    return count;
}

/* The subgraph runs in its last member's place, so nothing before that may read a member. */
static bool measure(const cca_state *self, const candidate *grown, subgraph *shape) {
    uint32_t rows[REACH] = {0}, uses[REACH] = {0}, widths[MAX_DEPTH + 2] = {0}, outputs = 0;
    *shape = (subgraph){0};
    for (uint32_t back = grown->reach; back-- > 0;) {
        const takt_ir_node *node = *(grown->last - back);
        for (uint32_t i = 0; i < node->input_count; i++) {
            if (!holds(grown, node->inputs[i])) continue;
            uint32_t from = (*grown->last)->index - node->inputs[i]->index;
            if (!grown->is_member[back]) return false;
            uses[from]++;
            rows[back] = takt_later(rows[back], rows[from]);
        }
        if (!grown->is_member[back] || is_wire(node->instruction)) continue;
        if (++rows[back] > self->depth || ++widths[rows[back]] > self->width) return false;
        shape->depth = takt_later(shape->depth, rows[back]);
        shape->operations += !node->instruction->is_free;
    }
    for (uint32_t back = 0; back < grown->reach; back++) {
        if (!grown->is_member[back]) continue;
        if (shape->count == MAX_MEMBERS) return false;
        shape->back[shape->count++] = back;
        shape->first_id = (*(grown->last - back))->instruction->id;
        outputs += uses[back] < (*(grown->last - back))->instruction->use_count;
    }
    return outputs <= self->outputs && count_inputs(grown) <= self->inputs;
}

static bool feeds(const candidate *grown, uint32_t back) {
    for (uint32_t user = 0; user < back; user++)
        for (uint32_t i = 0; grown->is_member[user] && i < (*(grown->last - user))->input_count;
             i++)
            if ((*(grown->last - user))->inputs[i] == *(grown->last - back)) return true;
    return false;
}

static subgraph discover(const cca_state *self, const takt_ir_graph *graph, uint32_t last) {
    candidate grown = {graph->nodes + last, 1, {true}};
    subgraph best = {0}, tried;
    if (!is_supported(self, *grown.last) || (*grown.last)->instruction->is_free) return best;
    for (uint32_t back = 1; back < REACH && back <= last; back++) {
        const takt_ir_node *node = *(grown.last - back);
        if (node->instruction->op == TAKT_IR_BRANCH || node->instruction->op >= TAKT_IR_CALL) break;
        if (!is_supported(self, node) || !feeds(&grown, back)) continue;
        uint32_t reach = grown.reach;
        grown.reach = back + 1;
        grown.is_member[back] = true;
        if (measure(self, &grown, &tried)) {
            best = tried;
        } else {
            grown.is_member[back] = false;
            grown.reach = reach;
        }
    }
    return best.operations >= 2 ? best : (subgraph){0};
}

/* ---- Replacement ---- */

static void transform(takt_ir_graph *graph) {
    static const takt_ir_kind kind = {"cca", execute};
    cca_state *self = graph->state;
    for (uint32_t last = graph->node_count; last-- > 0;) {
        const takt_ir_instruction *instruction = graph->nodes[last]->instruction;
        subgraph *shape = &self->found[instruction->id];
        if (graph->nodes[last]->is_taken || instruction->op > TAKT_IR_SELECT) continue;
        if (!self->is_planned[instruction->id]) {
            *shape = discover(self, graph, last);
            /* If the window starts inside this block, the search may have been cut short, and is
             * tried again next time. */
            self->is_planned[instruction->id] =
                shape->count || last >= instruction->id - instruction->block;
        }
        const takt_ir_node *members[MAX_MEMBERS];
        uint32_t count = 0;
        for (; count < shape->count && shape->back[count] <= last; count++) {
            members[shape->count - 1 - count] = graph->nodes[last - shape->back[count]];
            if (members[shape->count - 1 - count]->is_taken) break;
        }
        if (count && count == shape->count && members[0]->instruction->id == shape->first_id)
            graph->merge(graph, members, count, (takt_ir_new){&kind, shape, 1});
    }
    for (uint32_t v = 0; v < graph->visit_count; v++) {
        const takt_ir_visit *visit = graph->visits[v];
        if (visit->loop->is_innermost && !is_visit_taken(graph, visit))
            graph->decline(graph, visit->loop, visit->iteration_count,
                           "no two simple integer operations in it feed each other");
    }
}

DEFINE_ACCELERATOR(cca);
