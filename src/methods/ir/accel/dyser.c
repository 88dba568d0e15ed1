/* DySER, after Govindaraju and others (2012): a loop is split in two. Addresses, accesses and
 * branches stay on the core; the rest flows through a fabric with a unit for each operation. dyLoad
 * configures it, dySend feeds it and dyRecv drains it. Loads and stores reach its ports directly.
 */
#include "loops.h"

typedef struct {
    bool is_known;
    const char *refusal;
} loop_plan;

typedef struct {
    bool is_computed;     /* in the fabric */
    bool is_received;     /* by the core, or by the next iteration */
    takt_cycle next_free; /* its unit */
} operation;

typedef struct {
    uint32_t units, inputs, outputs, hop_latency, config_cycles;
    const takt_ir_instruction *const *instructions;
    loop_plan *loops;
    operation *operations; /* by instruction */
    const takt_ir_loop *configured;
    takt_cycle usable, drained;
} dyser_state;

static void start(takt_ir_setup *setup) {
    *(dyser_state *)setup->state = (dyser_state){
        .units = setup->key(setup, "dyser.units"),
        .inputs = setup->key(setup, "dyser.inputs"),
        .outputs = setup->key(setup, "dyser.outputs"),
        .hop_latency = setup->key(setup, "dyser.hop_latency"),
        .config_cycles = setup->key(setup, "dyser.config_cycles"),
        .instructions = setup->instructions,
        .loops = setup->allocate(setup, setup->loop_count * sizeof(loop_plan)),
        .operations = setup->allocate(setup, setup->instruction_count * sizeof(operation))};
}

/* ---- Its instructions ---- */

static takt_cycle load_configuration(takt_ir_execution *run) {
    dyser_state *self = run->state;
    if (self->configured == run->context) return run->dispatched;
    self->configured = run->context;
    run->count(run, "configurations", 1);
    return self->usable = takt_later(run->dispatched, self->drained) + self->config_cycles;
}

static takt_cycle send(takt_ir_execution *run) {
    run->count(run, "sends", 1);
    return run->issue(run, TAKT_PORT_INT_ALU, run->ready);
}

static takt_cycle receive(takt_ir_execution *run) {
    run->count(run, "receives", 1);
    return run->issue(run, TAKT_PORT_INT_ALU, run->ready);
}

/* Values pass through a unit in order. */
static takt_cycle compute(takt_ir_execution *run) {
    dyser_state *self = run->state;
    const takt_ir_instruction *instruction = run->members[0]->instruction;
    operation *unit = &self->operations[instruction->id];
    takt_cycle done = takt_later(run->ready, self->usable);
    if (!instruction->is_free) {
        takt_cycle started = takt_later(done + self->hop_latency, unit->next_free);
        unit->next_free = started + interval_of(instruction);
        done = started + instruction->latency;
        run->count(run, "operations", 1);
    }
    self->drained = takt_later(self->drained, done);
    return done;
}

/* ---- Splitting a loop ---- */

static bool is_in_fabric(const dyser_state *self, const takt_ir_loop *loop,
                         const takt_ir_instruction *instruction) {
    return loop_holds(loop, instruction) && self->operations[instruction->id].is_computed;
}

static bool is_stored_value(const takt_ir_instruction *user, uint32_t operand) {
    return user->op == TAKT_IR_STORE && user->operands[operand] != user->address;
}

/* Whatever an address or a branch depends on stays on the core. Phis carry such dependences round
 * the loop, so this takes several passes. */
static void find_slices(dyser_state *self, const takt_ir_loop *loop) {
    for (uint32_t id = loop->first; id < loop->end; id++) {
        const takt_ir_instruction *each = self->instructions[id];
        self->operations[id].is_computed = takt_ir_computes(each->op) || each->op == TAKT_IR_PHI;
    }
    for (bool has_changed = true; has_changed;) {
        has_changed = false;
        for (uint32_t id = loop->end; id-- > loop->first;) {
            const takt_ir_instruction *user = self->instructions[id];
            for (uint32_t i = 0; !self->operations[id].is_computed && i < user->operand_count;
                 i++) {
                if (is_stored_value(user, i) || !is_in_fabric(self, loop, user->operands[i]))
                    continue;
                self->operations[user->operands[i]->id].is_computed = false;
                has_changed = true;
            }
        }
    }
}

typedef struct {
    uint32_t units, inputs, outputs, transfers;
} demand;

static void count_operation(dyser_state *self, const takt_ir_loop *loop,
                            const takt_ir_instruction *user, demand *total) {
    bool is_computed = self->operations[user->id].is_computed && user->op != TAKT_IR_PHI;
    total->units += is_computed && !user->is_free;
    for (uint32_t i = 0; i < user->operand_count; i++) {
        const takt_ir_instruction *used = user->operands[i];
        bool comes_from_fabric = is_in_fabric(self, loop, used) && used->op != TAKT_IR_PHI;
        total->inputs += is_computed && !comes_from_fabric;
        total->transfers +=
            is_computed && !comes_from_fabric && loop_holds(loop, used) && used->op != TAKT_IR_LOAD;
        if (is_computed || !comes_from_fabric) continue;
        total->outputs++;
        total->transfers += user->op == TAKT_IR_PHI;
        self->operations[used->id].is_received |= user->op == TAKT_IR_PHI;
    }
}

static const char *plan_loop(dyser_state *self, const takt_ir_loop *loop) {
    if (why_not_simple(loop)) return why_not_simple(loop);
    find_slices(self, loop);
    demand total = {0};
    for (uint32_t id = loop->first; id < loop->end; id++)
        count_operation(self, loop, self->instructions[id], &total);
    return total.units == 0                 ? "all its work is for addresses and branches"
           : total.units > self->units      ? "it has more operations than dyser.units"
           : total.inputs > self->inputs    ? "it has more inputs than dyser.inputs"
           : total.outputs > self->outputs  ? "it has more outputs than dyser.outputs"
           : total.transfers >= total.units ? "sending and receiving would cost as much as its work"
                                            : NULL;
}

/* ---- Rewriting its iterations ---- */

static const takt_ir_node *transfer(takt_ir_graph *graph, const takt_ir_kind *kind,
                                    uint32_t position, const takt_ir_node *producer) {
    const takt_ir_node *made = graph->insert(graph, position, (takt_ir_new){kind, NULL, 1});
    graph->depend(graph, made, producer);
    return made;
}

/* `received` has, by position in the visit, the dyRecv of each node that has one. */
static void feed(takt_ir_graph *graph, const takt_ir_visit *visit, const takt_ir_node *node,
                 const takt_ir_node *const *received) {
    static const takt_ir_kind sending = {"dySend", send};
    const dyser_state *self = graph->state;
    for (uint32_t i = 0; i < node->input_count; i++) {
        const takt_ir_instruction *used = node->instruction->operands[i];
        const takt_ir_node *producer = node->inputs[i];
        bool is_direct = used->op == TAKT_IR_LOAD ||
                         (is_in_fabric(self, visit->loop, used) && used->op != TAKT_IR_PHI);
        /* A loop-invariant value is sent once, and stays in the fabric. */
        bool is_there = loop_holds(visit->loop, used)
                            ? is_direct
                            : !visit->begins || node->index >= (int32_t)visit->starts[1];
        if (is_there) continue;
        int32_t position = producer->index - (int32_t)visit->starts[0];
        if (producer->index != TAKT_IR_EARLIER && position >= 0 && received[position])
            producer = received[position];
        graph->depend(graph, node, transfer(graph, &sending, node->index, producer));
    }
}

static void transform_visit(takt_ir_graph *graph, const takt_ir_visit *visit) {
    static const takt_ir_kind loading = {"dyLoad", load_configuration},
                              computing = {"dyser", compute}, receiving = {"dyRecv", receive};
    const dyser_state *self = graph->state;
    node_span all = iterations_of(graph, visit, 0, visit->iteration_count);
    const takt_ir_node **received = graph->allocate(graph, all.count * sizeof(void *));
    graph->insert(graph, visit->starts[0], (takt_ir_new){&loading, visit->loop, visit->begins});
    for (uint32_t i = 0; received && i < all.count; i++) {
        const operation *own = &self->operations[all.nodes[i]->instruction->id];
        if (!own->is_computed) continue;
        feed(graph, visit, all.nodes[i], received);
        graph->merge(graph, &all.nodes[i], 1, (takt_ir_new){&computing, NULL, 0});
        if (own->is_received)
            received[i] = transfer(graph, &receiving, all.nodes[i]->index + 1, all.nodes[i]);
    }
}

static void transform(takt_ir_graph *graph) {
    dyser_state *self = graph->state;
    for (uint32_t v = 0; v < graph->visit_count; v++) {
        const takt_ir_visit *visit = graph->visits[v];
        loop_plan *plan = &self->loops[visit->loop->id];
        if (!plan->is_known) *plan = (loop_plan){true, plan_loop(self, visit->loop)};
        if (plan->refusal)
            graph->decline(graph, visit->loop, visit->iteration_count, plan->refusal);
        else if (!is_visit_taken(graph, visit))
            transform_visit(graph, visit);
    }
}

DEFINE_ACCELERATOR(dyser);
