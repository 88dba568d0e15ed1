/* Loop vectorisation: every few iterations become one, on the core's vector ports. Indices stay
 * scalar, and are stepped once. Lanes that are not side by side in memory are packed and unpacked.
 */
#include "loops.h"

enum { MAX_LANES = 256 };

typedef enum { SCALAR, WIDENED, ACCUMULATED } treatment;

typedef struct {
    bool is_known;
    const char *refusal;
    uint32_t factor; /* iterations that become one */
    uint32_t cost;   /* the slots of one iteration on the core */
} loop_plan;

typedef struct {
    uint32_t bits;
    bool reassociates;
    const takt_ir_instruction *const *instructions;
    loop_plan *loops;
    uint8_t *treatments; /* by instruction */
} simd_state;

static void start(takt_ir_setup *setup) {
    *(simd_state *)setup->state = (simd_state){
        setup->key(setup, "simd.bits"), setup->key(setup, "simd.reassociate"), setup->instructions,
        setup->allocate(setup, setup->loop_count * sizeof(loop_plan)),
        setup->allocate(setup, setup->instruction_count)};
}

/* ---- Vector instructions ---- */

static takt_port port_of(const takt_ir_instruction *instruction) {
    switch (instruction->op) {
    case TAKT_IR_MULTIPLY: return TAKT_PORT_VEC_MUL;
    case TAKT_IR_DIVIDE:
    case TAKT_IR_FP_DIVIDE: return TAKT_PORT_FP_DIV;
    case TAKT_IR_FP_ADD: return TAKT_PORT_FP_ADD;
    case TAKT_IR_FP_MULTIPLY: return TAKT_PORT_FP_MUL;
    case TAKT_IR_FP_MULTIPLY_ADD: return TAKT_PORT_FP_FMA;
    case TAKT_IR_FP_CONVERT: return TAKT_PORT_FP_CONVERT;
    case TAKT_IR_CAST:
    case TAKT_IR_SHUFFLE: return TAKT_PORT_VEC_SHUFFLE;
    default: return TAKT_PORT_VEC_ALU;
    }
}

static takt_port memory_port(const takt_ir_node *node) {
    return node->instruction->op == TAKT_IR_STORE ? TAKT_PORT_STORE : TAKT_PORT_LOAD;
}

static takt_cycle operate(takt_ir_execution *run) {
    run->count(run, "vector operations", 1);
    return run->issue(run, port_of(run->members[0]->instruction), run->ready);
}

static takt_cycle access_whole(takt_ir_execution *run) {
    run->count(run, "vector accesses", 1);
    takt_cycle issued = run->issue(run, memory_port(run->members[0]), run->ready);
    return run->access(run, run->members, run->member_count, issued, NULL);
}

/* A load for each lane, and a tree of shuffles. */
static takt_cycle pack(takt_ir_execution *run) {
    takt_cycle parts[MAX_LANES] = {0};
    uint32_t count = run->member_count;
    for (uint32_t i = 0; i < count; i++) {
        takt_cycle issued =
            run->issue(run, TAKT_PORT_LOAD, run->inputs_ready(run, run->members[i]));
        parts[i] = run->access(run, &run->members[i], 1, issued, NULL);
    }
    for (uint32_t step = 1; step < count; step *= 2)
        for (uint32_t i = 0; i + step < count; i += 2 * step)
            parts[i] =
                run->issue(run, TAKT_PORT_VEC_SHUFFLE, takt_later(parts[i], parts[i + step]));
    for (uint32_t i = 0; i < count; i++) run->finish(run, run->members[i], parts[0]);
    run->count(run, "lanes packed", count);
    return parts[0];
}

static takt_cycle unpack(takt_ir_execution *run) {
    takt_cycle done = 0;
    for (uint32_t i = 0; i < run->member_count; i++) {
        takt_cycle lane = i ? run->issue(run, TAKT_PORT_VEC_SHUFFLE, run->ready) : run->ready;
        lane = run->access(run, &run->members[i], 1, run->issue(run, TAKT_PORT_STORE, lane), NULL);
        done = takt_later(done, lane);
    }
    run->count(run, "lanes unpacked", run->member_count);
    return done;
}

/* Times a reduction. The members are the operations of its chain, each with all its lanes. Each
 * lane keeps a partial sum. */
static takt_cycle accumulate(takt_ir_execution *run) {
    uint32_t factor = ((const loop_plan *)run->context)->factor;
    takt_cycle done = 0;
    for (uint32_t link = 0; link < run->member_count; link += factor) {
        takt_cycle ready = 0;
        for (uint32_t lane = 0; lane < factor; lane++)
            ready = takt_later(ready, run->inputs_ready(run, run->members[link + lane]));
        takt_cycle own = run->issue(run, port_of(run->members[link]->instruction), ready);
        for (uint32_t lane = 0; lane < factor; lane++)
            run->finish(run, run->members[link + lane], own);
        done = takt_later(done, own);
        run->count(run, "vector operations", 1);
    }
    return done;
}

static uint32_t halvings(uint32_t count) {
    return count > 1 ? 1 + halvings(count / 2) : 0;
}

/* Combines the lanes' partial sums, after the last vector iteration. */
static takt_cycle reduce(takt_ir_execution *run) {
    const simd_state *self = run->state;
    const takt_ir_instruction *link = run->context;
    takt_port port = takt_ir_is_floating(link->op) ? TAKT_PORT_FP_ADD : port_of(link);
    takt_cycle done = run->ready;
    for (uint32_t left = halvings(self->loops[link->loop->id].factor); left > 0; left--)
        done = run->issue(run, port, run->issue(run, TAKT_PORT_VEC_SHUFFLE, done));
    run->count(run, "reductions", 1);
    return done;
}

/* ---- The loop's code ---- */

static treatment treatment_of(const simd_state *self, const takt_ir_loop *loop,
                              const takt_ir_instruction *instruction) {
    if (instruction->role == TAKT_IR_REDUCTION) return ACCUMULATED;
    if (instruction->op == TAKT_IR_PHI || instruction->role == TAKT_IR_INDUCTION)
        return instruction->lanes > 1 ? WIDENED : SCALAR;
    if (instruction->op > TAKT_IR_MULTIPLY && instruction->op != TAKT_IR_BRANCH) return WIDENED;
    for (uint32_t i = 0; i < instruction->operand_count; i++)
        if (loop_holds(loop, instruction->operands[i]) &&
            self->treatments[instruction->operands[i]->id])
            return WIDENED;
    return SCALAR;
}

static const char *why_not_widened(const simd_state *self, const takt_ir_instruction *instruction) {
    if (instruction->role == TAKT_IR_RECURRENCE)
        return "an iteration needs a value from the one before";
    if (instruction->role == TAKT_IR_REDUCTION && takt_ir_is_floating(instruction->op) &&
        !self->reassociates)
        return "it would reorder a floating-point sum; simd.reassociate allows that";
    if (instruction->op == TAKT_IR_BRANCH && self->treatments[instruction->id])
        return "the data decide when it ends";
    return NULL;
}

static void plan_loop(simd_state *self, const takt_ir_loop *loop, loop_plan *plan) {
    plan->is_known = true;
    plan->refusal = why_not_simple(loop);
    if (!plan->refusal && loop->block_count > 1) plan->refusal = "it has branches inside";
    uint32_t widest = 8;
    for (uint32_t id = loop->first; !plan->refusal && id < loop->end; id++) {
        const takt_ir_instruction *instruction = self->instructions[id];
        self->treatments[id] = treatment_of(self, loop, instruction);
        plan->refusal = why_not_widened(self, instruction);
        plan->cost += !instruction->is_free && instruction->op != TAKT_IR_PHI;
        if (self->treatments[id] && !instruction->is_free)
            widest = takt_later(widest, instruction->bits * instruction->lanes);
    }
    plan->factor = 1u << halvings(self->bits / widest);
    if (!plan->refusal && plan->factor < 2)
        plan->refusal = "its vectors are as wide as simd.bits already";
}

/* ---- A few iterations ---- */

typedef struct {
    node_span all;
    uint32_t length, factor; /* an iteration's nodes, and how many iterations */
} bundle;

static const takt_ir_node *lane_of(const bundle *work, uint32_t position, uint32_t lane) {
    return work->all.nodes[lane * work->length + position];
}

static uint64_t address_in(const bundle *work, uint32_t position, uint32_t lane) {
    return takt_ir_address(lane_of(work, position, lane)->accesses);
}

/* A vector instruction does all its lanes before the next starts. */
static bool keeps_memory_order(const bundle *work) {
    for (uint32_t i = work->length; i < work->all.count; i++) {
        const takt_ir_node *node = work->all.nodes[i];
        for (uint32_t k = 0; k < node->predecessor_count; k++) {
            uint32_t from = node->predecessors[k]->index - work->all.nodes[0]->index;
            if (from < work->all.count && from % work->length > i % work->length) return false;
        }
    }
    return true;
}

/* Whether the lanes' accesses are adjacent, or all the same. In an unrolled loop, they may be
 * adjacent only when taken together with its other accesses. */
static bool is_contiguous(const bundle *work, uint32_t position) {
    const takt_ir_node *first = lane_of(work, position, 0);
    int64_t stride = (int64_t)(address_in(work, position, 1) - address_in(work, position, 0));
    for (uint32_t lane = 2; lane < work->factor; lane++)
        if ((int64_t)(address_in(work, position, lane) - address_in(work, position, lane - 1)) !=
            stride)
            return false;
    uint64_t reach = stride < 0 ? -(uint64_t)stride : (uint64_t)stride, covered = 0;
    if (first->access_count != 1) return false;
    for (uint32_t other = 0; other < work->length && covered < reach; other++) {
        const takt_ir_node *sibling = lane_of(work, other, 0);
        if (sibling->instruction->op == first->instruction->op &&
            address_in(work, other, 0) - address_in(work, position, 0) + reach - 1 < 2 * reach - 1)
            covered += sibling->accesses->size;
    }
    return covered >= reach;
}

static takt_ir_new widen(const bundle *work, uint32_t position) {
    static const takt_ir_kind operation = {"vector operation", operate},
                              whole = {"vector access", access_whole}, packing = {"pack", pack},
                              unpacking = {"unpack", unpack};
    const takt_ir_instruction *instruction = lane_of(work, position, 0)->instruction;
    if (takt_ir_computes(instruction->op)) return (takt_ir_new){&operation, NULL, 1};
    if (is_contiguous(work, position)) return (takt_ir_new){&whole, NULL, 1};
    return (takt_ir_new){instruction->op == TAKT_IR_LOAD ? &packing : &unpacking, NULL,
                         2 * work->factor - 1};
}

static bool pays(const simd_state *self, const loop_plan *plan, const bundle *work) {
    uint32_t slots = 0;
    for (uint32_t position = 0; position < work->length; position++) {
        const takt_ir_instruction *instruction = lane_of(work, position, 0)->instruction;
        if (!instruction->is_free)
            slots += self->treatments[instruction->id] == WIDENED ? widen(work, position).slots : 1;
    }
    return slots < plan->cost * work->factor;
}

/* In a reduction or an induction, each lane depends on the last operation of the lane before. So
 * all the operations of one role merge into one node. Returns NULL if there are none. */
static const takt_ir_node *merge_chains(takt_ir_graph *graph, const loop_plan *plan,
                                        const bundle *work, takt_ir_role role) {
    static const takt_ir_kind kind = {"vector accumulation", accumulate};
    const simd_state *self = graph->state;
    const takt_ir_node **links = NULL;
    uint32_t count = 0;
    for (uint32_t position = 0; position < work->length; position++) {
        const takt_ir_instruction *instruction = lane_of(work, position, 0)->instruction;
        if (instruction->role != role || !self->treatments[instruction->id]) continue;
        if (!links && !(links = graph->allocate(graph, work->all.count * sizeof(void *))))
            return NULL;
        for (uint32_t lane = 0; lane < work->factor; lane++)
            links[count++] = lane_of(work, position, lane);
    }
    return links
               ? graph->merge(graph, links, count, (takt_ir_new){&kind, plan, count / work->factor})
               : NULL;
}

/* Returns the node of its reductions, if it has any. */
static const takt_ir_node *vectorize(takt_ir_graph *graph, const loop_plan *plan,
                                     const bundle *work) {
    const simd_state *self = graph->state;
    const takt_ir_node *lanes[MAX_LANES];
    for (uint32_t position = 0; position < work->length; position++) {
        const takt_ir_instruction *instruction = lane_of(work, position, 0)->instruction;
        treatment how = self->treatments[instruction->id];
        if (how && instruction->role) continue;
        for (uint32_t lane = 0; lane < work->factor; lane++)
            lanes[lane] = lane_of(work, position, lane);
        if (how && !instruction->is_free)
            graph->merge(graph, lanes, work->factor, widen(work, position));
        else
            for (uint32_t lane = 0; lane + 1 < work->factor; lane++)
                graph->remove(graph, lanes[lane]);
    }
    merge_chains(graph, plan, work, TAKT_IR_INDUCTION);
    return merge_chains(graph, plan, work, TAKT_IR_REDUCTION);
}

static void add_reduction(takt_ir_graph *graph, const takt_ir_visit *visit, uint32_t end,
                          const takt_ir_node *sums) {
    static const takt_ir_kind kind = {"reduce", reduce};
    const simd_state *self = graph->state;
    const takt_ir_instruction *link = NULL;
    for (uint32_t id = visit->loop->first; id < visit->loop->end; id++)
        if (self->instructions[id]->role == TAKT_IR_REDUCTION) link = self->instructions[id];
    if (!link) return;
    takt_ir_new what = {&kind, link, 2 * halvings(self->loops[visit->loop->id].factor)};
    graph->depend(graph, graph->insert(graph, visit->starts[end], what), sums);
}

static bundle bundle_at(const takt_ir_graph *graph, const takt_ir_visit *visit, uint32_t first,
                        uint32_t factor) {
    return (bundle){iterations_of(graph, visit, first, factor),
                    visit->starts[first + 1] - visit->starts[first], factor};
}

/* One conflict rules the loop out for good, as a compiler could not know where the next would be.
 */
static void check_memory(const takt_ir_graph *graph, const takt_ir_visit *visit, loop_plan *plan) {
    for (uint32_t first = 0; !plan->refusal && first + plan->factor <= visit->iteration_count;
         first += plan->factor) {
        bundle work = bundle_at(graph, visit, first, plan->factor);
        if (!keeps_memory_order(&work))
            plan->refusal = "its iterations depend on each other through memory";
    }
}

static void transform_visit(takt_ir_graph *graph, const takt_ir_visit *visit,
                            const loop_plan *plan) {
    const takt_ir_node *sums = NULL;
    uint32_t first = 0, end = 0;
    for (; first + plan->factor <= visit->iteration_count; first += plan->factor) {
        bundle work = bundle_at(graph, visit, first, plan->factor);
        if (!pays(graph->state, plan, &work)) {
            graph->decline(graph, visit->loop, plan->factor,
                           "packing its lanes costs more than it saves");
        } else {
            sums = vectorize(graph, plan, &work);
            end = first + plan->factor;
        }
    }
    if (sums && visit->ends) add_reduction(graph, visit, end, sums);
    if (first < visit->iteration_count)
        graph->decline(graph, visit->loop, visit->iteration_count - first,
                       "too few iterations are left to fill a vector");
}

static void transform(takt_ir_graph *graph) {
    simd_state *self = graph->state;
    for (uint32_t v = 0; v < graph->visit_count; v++) {
        const takt_ir_visit *visit = graph->visits[v];
        loop_plan *plan = &self->loops[visit->loop->id];
        if (!plan->is_known) plan_loop(self, visit->loop, plan);
        check_memory(graph, visit, plan);
        if (plan->refusal)
            graph->decline(graph, visit->loop, visit->iteration_count, plan->refusal);
        else if (!is_visit_taken(graph, visit))
            transform_visit(graph, visit, plan);
    }
}

DEFINE_ACCELERATOR(simd);
