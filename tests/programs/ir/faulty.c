/* An accelerator that does wrong in the way that accel.size chooses, in the function `bytes` of
 * counted.ll. */
#include <takt/accelerator.h>

enum {
    SOUND,
    CYCLE,
    REMOVES_STORE,
    FORGETS_STORE,
    STORES_BACKWARDS,
    TAKES_TWICE,
    ADDS_CYCLE,
    BAD_KEY
};

static void start(takt_ir_setup *setup) {
    uint32_t *fault = setup->state;
    *fault = setup->key(setup, "accel.size");
    if (*fault == BAD_KEY) setup->key(setup, "accel.sise");
}

static takt_cycle execute(takt_ir_execution *run) {
    uint32_t fault = *(uint32_t *)run->state;
    for (uint32_t i = 0; fault != FORGETS_STORE && i < run->member_count; i++)
        run->access(run, &run->members[fault == STORES_BACKWARDS ? run->member_count - 1 - i : i],
                    1, run->ready, NULL);
    return run->ready + 1000;
}

static void transform(takt_ir_graph *graph) {
    static const takt_ir_kind kind = {"pair", execute};
    if (graph->node_count == 0) return;
    uint32_t fault = *(uint32_t *)graph->state;
    const takt_ir_node *const *nodes = graph->nodes;
    const takt_ir_node *pair[] = {nodes[0], nodes[fault == CYCLE ? 8 : 2]};
    if (fault == REMOVES_STORE) graph->remove(graph, nodes[6]);
    if (fault == ADDS_CYCLE) graph->depend(graph, nodes[1], nodes[5]);
    for (int i = 0; i <= (fault == TAKES_TWICE); i++)
        graph->merge(graph, pair, 2, (takt_ir_new){&kind, NULL, 1});
}

TAKT_EXPORT_ACCELERATOR("faulty", sizeof(uint32_t), start, transform);
