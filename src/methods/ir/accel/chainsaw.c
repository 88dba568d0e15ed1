/* Chainsaw, after Sharifian and others (2016): a loop's hot path is one superblock, cut into chains
 * of operations that each feed only the next. A chain runs on one lane and passes its values by
 * bypass; only between chains do they cross the bus. Off that path the core takes over. */
#include "hot_path.h"

enum { MAX_CHAIN = 64, MAX_WIRES = 64, MAX_IN_FLIGHT = 64, MEMORY_PORTS = 2 };

typedef struct {
    uint32_t chain_operations, capacity, bus_latency, in_flight, threshold;
    takt_ir_unit *lanes, *ports;
    path_profile *profiles; /* by loop */
    /* A ring of the latest superblocks: */
    takt_cycle ended[MAX_IN_FLIGHT], launched;
    uint64_t count;
} chainsaw_state;

static void start(takt_ir_setup *setup) {
    uint32_t lanes = setup->key(setup, "chainsaw.lanes");
    *(chainsaw_state *)setup->state = (chainsaw_state){
        .chain_operations = setup->key(setup, "chainsaw.chain_operations"),
        .capacity = lanes * setup->key(setup, "chainsaw.lane_operations"),
        .bus_latency = setup->key(setup, "chainsaw.bus_latency"),
        .in_flight = setup->key(setup, "chainsaw.iterations"),
        .threshold = setup->key(setup, "chainsaw.threshold"),
        .lanes = setup->unit(setup, lanes),
        .ports = setup->unit(setup, MEMORY_PORTS),
        .profiles = setup->allocate(setup, setup->loop_count * sizeof(path_profile))};
}

/* ---- Execution ---- */

static takt_cycle launch(takt_ir_execution *run) {
    chainsaw_state *self = run->state;
    run->count(run, "superblocks", 1);
    return self->launched =
               takt_later(run->dispatched, self->ended[++self->count % self->in_flight]);
}

/* A chain starts when all its inputs have come. An access ends its chain, and frees the lane. */
static takt_cycle run_chain(takt_ir_execution *run) {
    chainsaw_state *self = run->state;
    const takt_ir_node *const *last = &run->members[run->member_count - 1];
    uint32_t cycles = 0, operations = 0;
    for (uint32_t i = 0; i < run->member_count; i++) {
        const takt_ir_instruction *instruction = run->members[i]->instruction;
        if (!instruction->is_free && !run->members[i]->access_count) cycles += instruction->latency;
        operations += !instruction->is_free;
    }
    takt_cycle done = takt_later(run->ready, self->launched);
    if (operations) {
        done = run->claim(run, self->lanes, done + self->bus_latency, cycles ? cycles : 1) + cycles;
        run->count(run, "chains", 1);
        run->count(run, "bypassed values", operations - 1);
    }
    if ((*last)->access_count)
        done = run->access(run, last, 1, run->claim(run, self->ports, done, 1), NULL);
    takt_cycle *ended = &self->ended[self->count % self->in_flight];
    *ended = takt_later(*ended, done);
    return done;
}

/* The guard that fails is known after the chains that lead to it. */
static takt_cycle abandon(takt_ir_execution *run) {
    const chainsaw_state *self = run->state;
    takt_cycle known = takt_later(run->ready, self->launched) + self->bus_latency + 1;
    run->flush(run, known);
    run->count(run, "superblocks abandoned", 1);
    return known;
}

/* ---- Chains ---- */

/* Returns the node before this one in its chain: the latest input that nothing else reads. A chain
 * waits for all its inputs, so a running sum is not chained to the work that feeds it. */
static const takt_ir_node *link_before(node_span block, const takt_ir_node *node) {
    const takt_ir_node *chosen = NULL;
    for (uint32_t i = 0; i < node->input_count; i++) {
        const takt_ir_node *input = node->inputs[i];
        bool is_link = span_holds(block, input) && !input->is_taken && !input->access_count &&
                       input->instruction == node->instruction->operands[i] &&
                       input->instruction->use_count == 1 &&
                       (node->instruction->role != TAKT_IR_REDUCTION ||
                        input->instruction->role == TAKT_IR_REDUCTION);
        if (is_link && (!chosen || input->index > chosen->index)) chosen = input;
    }
    return chosen;
}

static void cut_into_chains(takt_ir_graph *graph, node_span block) {
    static const takt_ir_kind kind = {"chain", run_chain};
    const chainsaw_state *self = graph->state;
    for (uint32_t at = block.count; at-- > 0;) {
        const takt_ir_node *links[MAX_CHAIN + MAX_WIRES];
        uint32_t first = MAX_CHAIN + MAX_WIRES, operations = 0;
        for (const takt_ir_node *node = block.nodes[at]; node && !node->is_taken && first > 0;
             node = link_before(block, node)) {
            if (!node->instruction->is_free && operations++ == self->chain_operations) break;
            links[--first] = node;
        }
        if (first < MAX_CHAIN + MAX_WIRES)
            graph->merge(graph, links + first, MAX_CHAIN + MAX_WIRES - first,
                         (takt_ir_new){&kind, NULL, 0});
    }
}

static const char *transform_visit(takt_ir_graph *graph, const takt_ir_visit *visit) {
    static const takt_ir_kind launching = {"superblock", launch},
                              failing = {"chainsaw's attempt", abandon};
    const chainsaw_state *self = graph->state;
    const path_profile *profile = &self->profiles[visit->loop->id];
    node_span hot = find_hot_iteration(profile, graph, visit);
    if (!is_hot_enough(profile, self->threshold) || hot.count == 0) return why_not_hot(visit->loop);
    uint32_t operations = 0;
    for (uint32_t i = 0; i < hot.count; i++) operations += !hot.nodes[i]->instruction->is_free;
    if (operations > self->capacity)
        return "its superblock has more operations than the lanes hold";
    for (uint32_t i = 0; i < visit->iteration_count; i++) {
        node_span nodes = iterations_of(graph, visit, i, 1);
        bool is_hot = is_on_hot_path(profile, graph, visit, i);
        const takt_ir_node *entry = graph->insert(
            graph, visit->starts[i], (takt_ir_new){is_hot ? &launching : &failing, NULL, 1});
        if (is_hot)
            cut_into_chains(graph, nodes);
        else
            depend_on_inputs(graph, entry, common_start(nodes, hot));
    }
    return NULL;
}

static void transform(takt_ir_graph *graph) {
    transform_hot_paths(graph, ((chainsaw_state *)graph->state)->profiles, transform_visit);
}

DEFINE_ACCELERATOR(chainsaw);
