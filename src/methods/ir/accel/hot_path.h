/* The path that a loop's iterations most often take, for accelerators that speculate on it. */
#ifndef TAKT_METHODS_IR_ACCEL_HOT_PATH_H
#define TAKT_METHODS_IR_ACCEL_HOT_PATH_H

#include "loops.h"

enum { KNOWN_PATHS = 8 };

/* A zeroed one has seen nothing. */
typedef struct {
    struct {
        uint64_t signature, count;
    } paths[KNOWN_PATHS];
    uint64_t iterations;
    unsigned hottest;
} path_profile;

static inline uint64_t signature_of(node_span iteration) {
    uint64_t signature = 1;
    for (uint32_t i = 0; i < iteration.count; i++)
        if (iteration.nodes[i]->instruction->op == TAKT_IR_BRANCH)
            signature = (signature + iteration.nodes[i]->instruction->id) * 0x9e3779b97f4a7c15u;
    return signature;
}

/* The iteration that leaves the loop counts for no path, since its last branch goes the other
 * way. */
static inline bool leaves_loop(const takt_ir_visit *visit, uint32_t iteration) {
    return visit->ends && iteration + 1 == visit->iteration_count;
}

/* The rarest path makes room for a new one. */
static inline void profile_path(path_profile *profile, uint64_t signature) {
    unsigned at = 0, rarest = 0;
    for (; at < KNOWN_PATHS && profile->paths[at].signature != signature; at++)
        if (profile->paths[at].count < profile->paths[rarest].count) rarest = at;
    if (at == KNOWN_PATHS) {
        profile->paths[at = rarest].signature = signature;
        profile->paths[at].count = 0;
    }
    if (++profile->paths[at].count > profile->paths[profile->hottest].count) profile->hottest = at;
}

/* `profiles` is by loop. A whole window is seen first, as a compiler's profile would have been. */
static inline void profile_window(const takt_ir_graph *graph, path_profile *profiles) {
    for (uint32_t v = 0; v < graph->visit_count; v++) {
        const takt_ir_visit *visit = graph->visits[v];
        if (why_not_simple(visit->loop)) continue;
        path_profile *profile = &profiles[visit->loop->id];
        profile->iterations += visit->iteration_count;
        for (uint32_t i = 0; i < visit->iteration_count && !leaves_loop(visit, i); i++)
            profile_path(profile, signature_of(iterations_of(graph, visit, i, 1)));
    }
}

static inline bool is_hot_enough(const path_profile *profile, uint32_t percent) {
    uint64_t count = profile->paths[profile->hottest].count;
    return count > 0 && 100 * count >= percent * profile->iterations;
}

static inline const char *why_not_hot(const takt_ir_loop *loop) {
    return loop->block_count == 1 ? "it goes round too few times for each visit"
                                  : "no one path through it goes round often enough";
}

static inline bool is_on_hot_path(const path_profile *profile, const takt_ir_graph *graph,
                                  const takt_ir_visit *visit, uint32_t iteration) {
    return !leaves_loop(visit, iteration) &&
           signature_of(iterations_of(graph, visit, iteration, 1)) ==
               profile->paths[profile->hottest].signature;
}

/* Returns one of the visit's iterations on the hot path, or an empty span if there is none. */
static inline node_span find_hot_iteration(const path_profile *profile, const takt_ir_graph *graph,
                                           const takt_ir_visit *visit) {
    for (uint32_t i = 0; i < visit->iteration_count; i++)
        if (is_on_hot_path(profile, graph, visit, i)) return iterations_of(graph, visit, i, 1);
    return (node_span){0};
}

/* Returns an iteration's nodes up to the branch at which it diverges from `hot`. */
static inline node_span common_start(node_span iteration, node_span hot) {
    uint32_t count = 0;
    while (count < iteration.count && count < hot.count &&
           iteration.nodes[count]->instruction == hot.nodes[count]->instruction)
        count++;
    return (node_span){iteration.nodes, count};
}

/* Makes `attempt`, which goes before the nodes, wait for what they read from outside. */
static inline void depend_on_inputs(takt_ir_graph *graph, const takt_ir_node *attempt,
                                    node_span nodes) {
    for (uint32_t i = 0; i < nodes.count; i++)
        for (uint32_t k = 0; k < nodes.nodes[i]->input_count; k++)
            if (!span_holds(nodes, nodes.nodes[i]->inputs[k]))
                graph->depend(graph, attempt, nodes.nodes[i]->inputs[k]);
}

/* Returns why the visit was turned down, or NULL. */
typedef const char *visit_transform(takt_ir_graph *graph, const takt_ir_visit *visit);

static inline void transform_hot_paths(takt_ir_graph *graph, path_profile *profiles,
                                       visit_transform *transform_visit) {
    profile_window(graph, profiles);
    for (uint32_t v = 0; v < graph->visit_count; v++) {
        const takt_ir_visit *visit = graph->visits[v];
        const char *refusal = why_not_simple(visit->loop);
        if (!refusal && !is_visit_taken(graph, visit)) refusal = transform_visit(graph, visit);
        if (refusal) graph->decline(graph, visit->loop, visit->iteration_count, refusal);
    }
}

#endif
