/* A GPU-like unit on the core's L1D. Each iteration of a parallel loop is a thread, and a warp of
 * them runs in lock step. Where they diverge, those that are furthest behind go first, which brings
 * them together again at the first instruction that they share. Outer loops are preferred. */
#include "loops.h"

enum { MAX_LANES = 64, MAX_WARPS = 64 };

typedef struct {
    uint32_t lanes, warps, launch_cycles, min_threads;
    const takt_ir_instruction *const *instructions;
    takt_ir_unit *issue, *memory;
    takt_cycle launched, last_ended, ended[MAX_WARPS];
    uint64_t count; /* of warps */
} simt_state;

typedef struct {
    const uint32_t *starts; /* of its threads, and the end of the last */
    uint32_t threads;
    bool launches, joins;
} warp;

static void start(takt_ir_setup *setup) {
    *(simt_state *)setup->state =
        (simt_state){.lanes = setup->key(setup, "simt.lanes"),
                     .warps = setup->key(setup, "simt.warps"),
                     .launch_cycles = setup->key(setup, "simt.launch_cycles"),
                     .min_threads = setup->key(setup, "simt.min_threads"),
                     .instructions = setup->instructions,
                     .issue = setup->unit(setup, setup->key(setup, "simt.issue_width")),
                     .memory = setup->unit(setup, 1)};
}

/* ---- Execution ---- */

typedef struct {
    const takt_ir_node *const *next[MAX_LANES], *const *end[MAX_LANES];
    uint32_t threads;
} positions;

/* Takes the next node of each thread that is furthest behind. Returns how many. */
static uint32_t take_step(positions *at, const takt_ir_node **active, uint32_t *alive) {
    uint32_t lowest = UINT32_MAX, count = 0;
    *alive = 0;
    for (uint32_t i = 0; i < at->threads; i++) {
        if (at->next[i] == at->end[i]) continue;
        ++*alive;
        if ((*at->next[i])->instruction->id < lowest) lowest = (*at->next[i])->instruction->id;
    }
    for (uint32_t i = 0; i < at->threads; i++)
        if (at->next[i] != at->end[i] && (*at->next[i])->instruction->id == lowest)
            active[count++] = *at->next[i]++;
    return count;
}

/* `*next` is when the warp can issue again. Returns when the result is there. */
static takt_cycle run_instruction(takt_ir_execution *run, const takt_ir_node *const *active,
                                  uint32_t count, takt_cycle *next) {
    simt_state *self = run->state;
    const takt_ir_instruction *instruction = active[0]->instruction;
    takt_cycle ready = *next;
    for (uint32_t i = 0; i < count; i++)
        ready = takt_later(ready, run->inputs_ready(run, active[i]));
    if (instruction->is_free && instruction->op != TAKT_IR_BRANCH) return ready;
    /* A lane is scalar, so it takes a vector's elements in turn. */
    uint32_t busy = interval_of(instruction) * instruction->lanes;
    takt_cycle issued = run->claim(run, self->issue, ready, busy);
    *next = issued + busy;
    if (!active[0]->access_count) return *next - 1 + instruction->latency;
    uint32_t lines;
    takt_cycle done = run->access(run, active, count, issued, &lines);
    run->count(run, "memory transactions", lines);
    return lines ? done + run->claim(run, self->memory, issued, lines) + lines - 1 - issued : done;
}

static takt_cycle run_warp(takt_ir_execution *run) {
    simt_state *self = run->state;
    const warp *own = run->context;
    if (own->launches) {
        self->launched = takt_later(run->ready, self->last_ended) + self->launch_cycles;
        run->count(run, "launches", 1);
    }
    positions at = {.threads = own->threads};
    for (uint32_t i = 0; i < own->threads; i++) {
        at.next[i] = run->members + (own->starts[i] - own->starts[0]);
        at.end[i] = run->members + (own->starts[i + 1] - own->starts[0]);
    }
    takt_cycle *ended = &self->ended[self->count++ % self->warps];
    takt_cycle next = takt_later(takt_later(self->launched, *ended), run->dispatched);
    const takt_ir_node *active[MAX_LANES];
    uint64_t steps = 0, diverged = 0;
    for (uint32_t count, alive; (count = take_step(&at, active, &alive)); steps++) {
        takt_cycle done = run_instruction(run, active, count, &next);
        /* A thread computes its induction variable from its own number, and does not wait for the
         * thread before. */
        const takt_ir_instruction *instruction = active[0]->instruction;
        bool is_index = instruction->role == TAKT_IR_INDUCTION &&
                        instruction->loop == run->members[0]->instruction->loop;
        for (uint32_t i = 0; i < count; i++)
            run->finish(run, active[i], is_index ? self->launched : done);
        *ended = takt_later(*ended, done);
        diverged += count < alive;
    }
    self->last_ended = takt_later(self->last_ended, *ended);
    if (own->joins) run->flush(run, self->last_ended);
    run->count(run, "warps", 1);
    run->count(run, "warp instructions", steps);
    run->count(run, "warp instructions with threads masked", diverged);
    return *ended;
}

/* ---- Choosing loops ---- */

static const char *why_not_parallel(const takt_ir_graph *graph, const takt_ir_visit *visit) {
    const simt_state *self = graph->state;
    const takt_ir_loop *loop = visit->loop;
    if (loop->has_calls) return "it calls a function";
    for (uint32_t id = loop->first; self->instructions[id]->op == TAKT_IR_PHI; id++)
        if (self->instructions[id]->role != TAKT_IR_INDUCTION)
            return "an iteration needs a value from the one before";
    if (visit->iteration_count < self->min_threads && visit->begins == visit->ends)
        return visit->begins ? "it has fewer iterations than simt.min_threads"
                             : "too few of its iterations fit in ir.window";
    for (uint32_t i = 1; i < visit->iteration_count; i++) {
        node_span before = iterations_of(graph, visit, 0, i),
                  own = iterations_of(graph, visit, i, 1);
        for (const takt_ir_node *const *node = own.nodes; node < own.nodes + own.count; node++)
            for (uint32_t k = 0; k < (*node)->predecessor_count; k++)
                if (span_holds(before, (*node)->predecessors[k]))
                    return "its iterations depend on each other through memory";
    }
    return NULL;
}

static void transform_visit(takt_ir_graph *graph, const takt_ir_visit *visit) {
    static const takt_ir_kind kind = {"warp", run_warp};
    const simt_state *self = graph->state;
    for (uint32_t first = 0; first < visit->iteration_count; first += self->lanes) {
        uint32_t left = visit->iteration_count - first,
                 threads = left < self->lanes ? left : self->lanes;
        warp *made = graph->allocate(graph, sizeof *made);
        if (!made) return;
        *made =
            (warp){visit->starts + first, threads, first == 0 && (visit->begins || !self->count),
                   threads == left && visit->ends};
        node_span nodes = iterations_of(graph, visit, first, threads);
        graph->merge(graph, nodes.nodes, nodes.count, (takt_ir_new){&kind, made, 1});
    }
}

static void transform(takt_ir_graph *graph) {
    for (uint32_t v = 0; v < graph->visit_count; v++) {
        const takt_ir_visit *visit = graph->visits[v];
        if (is_visit_taken(graph, visit)) continue;
        const char *refusal = why_not_parallel(graph, visit);
        if (refusal)
            graph->decline(graph, visit->loop, visit->iteration_count, refusal);
        else
            transform_visit(graph, visit);
    }
}

DEFINE_ACCELERATOR(simt);
