/* An accelerator for `takt ir`: a multiply-accumulate unit that loads its own factors, and keeps
 * the sum inside, so that one accumulation follows another after accel.latency cycles. */
#include <takt/accelerator.h>

typedef struct {
    takt_ir_unit *adders;
    uint32_t latency;
} mac;

static void start(takt_ir_setup *setup) {
    mac *self = setup->state;
    self->adders = setup->unit(setup, setup->key(setup, "accel.units"));
    self->latency = setup->key(setup, "accel.latency");
}

/* The members are the two loads, and then the multiply-add. */
static takt_cycle execute(takt_ir_execution *run) {
    const mac *self = run->state;
    const takt_ir_node *sum = run->members[2];
    takt_cycle factors = 0;
    for (int i = 0; i < 2; i++) {
        takt_cycle address = run->inputs_ready(run, run->members[i]);
        takt_cycle issued = run->issue(run, TAKT_PORT_LOAD, address);
        factors = takt_later(factors, run->access(run, &run->members[i], 1, issued, NULL));
    }
    takt_cycle product = factors + sum->instruction->latency;
    takt_cycle ready = takt_later(product, run->inputs_ready(run, sum));
    run->count(run, "accumulations", 1);
    return run->claim(run, self->adders, ready, 1) + self->latency;
}

/* With a store in between, the new node might have to run both before it and after it. */
static bool can_join(const takt_ir_graph *graph, const takt_ir_node *load,
                     const takt_ir_node *user) {
    if (load->index == TAKT_IR_EARLIER || load->is_taken) return false;
    if (load->instruction->op != TAKT_IR_LOAD || load->instruction->use_count > 1) return false;
    for (int32_t at = load->index + 1; at < user->index; at++) {
        takt_ir_op op = graph->nodes[at]->instruction->op;
        if (op != TAKT_IR_LOAD && !takt_ir_computes(op)) return false;
    }
    return true;
}

static void transform(takt_ir_graph *graph) {
    static const takt_ir_kind kind = {"mac", execute};
    for (uint32_t i = 0; i < graph->node_count; i++) {
        const takt_ir_node *node = graph->nodes[i];
        if (node->instruction->op != TAKT_IR_FP_MULTIPLY_ADD || node->is_taken) continue;
        if (node->input_count < 2 || !can_join(graph, node->inputs[0], node) ||
            !can_join(graph, node->inputs[1], node)) {
            graph->decline(graph, node->instruction->loop, 1, "a factor is not simply loaded");
            continue;
        }
        const takt_ir_node *members[] = {node->inputs[0], node->inputs[1], node};
        graph->merge(graph, members, 3, (takt_ir_new){&kind, NULL, 1});
    }
}

TAKT_EXPORT_ACCELERATOR("mac", sizeof(mac), start, transform);
