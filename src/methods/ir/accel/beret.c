/* BERET, after Gupta and others (2011): a loop's hot trace is scheduled as small subgraphs, which
 * run in order on subgraph execution blocks (SEBs) that can access memory. An iteration that leaves
 * the trace is thrown away with its stores, and the core replays it from its start. */
#include "beret_schedule.h"
#include "hot_path.h"

typedef struct {
    uint32_t seb_operations, sebs, config_cycles, threshold, load_latency;
    bool has_floating_point;
    path_profile *profiles; /* by loop */
    uint64_t configured;    /* the signature of the trace that it holds */
    takt_cycle next_seb;
} beret_state;

typedef struct {
    uint64_t signature;
    seb_schedule sebs;
} trace;

typedef struct {
    const trace *hot;
    node_span nodes;
} attempt;

static void start(takt_ir_setup *setup) {
    *(beret_state *)setup->state =
        (beret_state){.seb_operations = setup->key(setup, "beret.seb_operations"),
                      .sebs = setup->key(setup, "beret.sebs"),
                      .config_cycles = setup->key(setup, "beret.config_cycles"),
                      .threshold = setup->key(setup, "beret.threshold"),
                      .load_latency = takt_later(setup->key(setup, "l1d.latency"), 1),
                      .has_floating_point = setup->key(setup, "beret.floating_point"),
                      .profiles = setup->allocate(setup, setup->loop_count * sizeof(path_profile))};
}

static void configure(takt_ir_execution *run, const trace *hot) {
    beret_state *self = run->state;
    self->next_seb = takt_later(self->next_seb, run->dispatched);
    if (self->configured == hot->signature) return;
    self->configured = hot->signature;
    self->next_seb += (takt_cycle)hot->sebs.count * self->config_cycles;
    run->count(run, "configurations", 1);
}

static takt_cycle run_seb(takt_ir_execution *run, const uint32_t *positions, uint32_t count) {
    beret_state *self = run->state;
    takt_cycle started = self->next_seb;
    for (uint32_t i = 0; i < count; i++)
        started = takt_later(started, run->inputs_ready(run, run->members[positions[i]]));
    for (uint32_t i = 0; i < count; i++) run->finish(run, run->members[positions[i]], started + 1);
    const takt_ir_node *const *last = &run->members[positions[count - 1]];
    self->next_seb = started + interval_of((*last)->instruction);
    if ((*last)->access_count) return run->access(run, last, 1, started, NULL);
    if (!takes_cycles((*last)->instruction)) return started + 1;
    run->finish(run, *last, started + (*last)->instruction->latency);
    return started + (*last)->instruction->latency;
}

static takt_cycle run_iteration(takt_ir_execution *run) {
    const trace *hot = run->context;
    takt_cycle done = 0;
    configure(run, hot);
    for (uint32_t i = 0, at = 0; i < hot->sebs.count; at = hot->sebs.ends[i++])
        done = takt_later(done, run_seb(run, hot->sebs.order + at, hot->sebs.ends[i] - at));
    run->count(run, "iterations", 1);
    run->count(run, "SEBs", hot->sebs.count);
    return done;
}

/* A failed iteration runs as far as the branch that leaves the trace. Its loads reach the cache,
 * and its stores do not. */
static takt_cycle run_attempt(takt_ir_execution *run) {
    beret_state *self = run->state;
    const attempt *tried = run->context;
    configure(run, tried->hot);
    takt_cycle cycle = takt_later(self->next_seb, run->ready), known = cycle;
    const seb_schedule *sebs = &tried->hot->sebs;
    bool has_left = tried->nodes.count == 0;
    for (uint32_t i = 0, at = 0; !has_left; i++, cycle++)
        for (; at < sebs->ends[i]; at++) {
            uint32_t position = sebs->order[at];
            const takt_ir_node *node =
                position < tried->nodes.count ? tried->nodes.nodes[position] : NULL;
            has_left |= position + 1 == tried->nodes.count;
            if (node && node->instruction->op == TAKT_IR_LOAD)
                known = takt_later(known, run->read(run, takt_ir_address(node->accesses), cycle));
        }
    self->next_seb = takt_later(cycle, known);
    run->flush(run, self->next_seb);
    run->count(run, "iterations replayed on the core", 1);
    return self->next_seb;
}

static const char *plan_trace(takt_ir_graph *graph, node_span hot, trace *planned) {
    const beret_state *self = graph->state;
    planned->signature = signature_of(hot);
    for (uint32_t i = 0; !self->has_floating_point && i < hot.count; i++)
        if (takt_ir_is_floating(hot.nodes[i]->instruction->op)) return "it needs floating point";
    if (!schedule_sebs(graph, hot, self->seb_operations, self->load_latency, self->sebs,
                       &planned->sebs))
        return "memory ran out";
    return planned->sebs.count > self->sebs ? "its trace needs more SEBs than beret.sebs" : NULL;
}

static const char *transform_visit(takt_ir_graph *graph, const takt_ir_visit *visit) {
    static const takt_ir_kind iteration = {"beret", run_iteration},
                              failure = {"beret's attempt", run_attempt};
    const beret_state *self = graph->state;
    const path_profile *profile = &self->profiles[visit->loop->id];
    node_span hot = find_hot_iteration(profile, graph, visit);
    if (!is_hot_enough(profile, self->threshold) || hot.count == 0) return why_not_hot(visit->loop);
    trace *planned = graph->allocate(graph, sizeof *planned);
    const char *refusal = planned ? plan_trace(graph, hot, planned) : NULL;
    for (uint32_t i = 0; planned && !refusal && i < visit->iteration_count; i++) {
        node_span nodes = iterations_of(graph, visit, i, 1);
        if (is_on_hot_path(profile, graph, visit, i)) {
            graph->merge(graph, nodes.nodes, nodes.count, (takt_ir_new){&iteration, planned, 1});
            continue;
        }
        attempt *tried = graph->allocate(graph, sizeof *tried);
        if (!tried) break;
        *tried = (attempt){planned, common_start(nodes, hot)};
        depend_on_inputs(graph,
                         graph->insert(graph, visit->starts[i], (takt_ir_new){&failure, tried, 1}),
                         tried->nodes);
    }
    return refusal;
}

static void transform(takt_ir_graph *graph) {
    transform_hot_paths(graph, ((beret_state *)graph->state)->profiles, transform_visit);
}

DEFINE_ACCELERATOR(beret);
