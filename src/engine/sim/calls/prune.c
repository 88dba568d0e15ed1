#include "engine/sim/calls/prune.h"

#include <stdlib.h>

#include "base/random.h"
#include "engine/sim/drive.h"
#include "engine/sim/threads/weave.h"

enum { KEPT_PATHS = 20000 };

typedef double event_sums[PATH_EVENTS];

static void keep_paths_in_use(const engine *owner) {
    for (size_t i = 0; i < owner->threads.count; i++) {
        const simulated_thread *thread = owner->threads.items[i];
        if (thread) calls_keep_open(thread->calls);
        if (thread && thread->timed_path) thread->timed_path->is_kept = true;
    }
    if (owner->weave) weave_keep_paths(owner->weave);
}

/* A region's row is made from its paths. */
static bool keep_regions(const engine *owner) {
    const code_store *code = owner->plans.code;
    bool *is_chosen = calloc(code_function_count(code) + 1, sizeof *is_chosen);
    if (!is_chosen) return false;
    const char *name;
    for (size_t i = 0;
         owner->options.regions && (name = chosen_function(owner->options.regions, i)); i++)
        for (uint32_t id = 0; id < code_function_count(code); id++)
            is_chosen[id] |= code_function_is_named(code_function_at(code, id), name);
    for (size_t i = 0; i < owner->call_tree->paths.count; i++) {
        const call_path *path = owner->call_tree->paths.items[i];
        path->costs->is_kept |= path->function != SMALL_CALLS && is_chosen[path->function];
    }
    free(is_chosen);
    return true;
}

static size_t count_wider(const call_tree *tree, event_sums *inclusive, double instructions) {
    size_t count = 0;
    for (size_t i = 0; i < tree->paths.count; i++)
        count += inclusive[i][PATH_INSTRUCTIONS] > instructions;
    return count;
}

static void keep_widest(const call_tree *tree, event_sums *inclusive) {
    double least = 1;
    while (count_wider(tree, inclusive, least) > KEPT_PATHS) least *= 2;
    for (size_t i = tree->paths.count; i-- > 0;) {
        const call_path *path = tree->paths.items[i];
        path->costs->is_kept |= inclusive[i][PATH_INSTRUCTIONS] > least;
        if (path->caller) path->caller->costs->is_kept |= path->costs->is_kept;
    }
}

static bool has_same_ends(const void *item, const void *key) {
    const pruned_call *a = item;
    const call_edge *b = key;
    return a->caller == (b->from ? b->from->function : SMALL_CALLS) && a->function == b->function &&
           a->site == b->site;
}

static bool add_pruned(call_tree *tree, const call_edge *edge, const double *inclusive) {
    uint32_t caller = edge->from ? edge->from->function : SMALL_CALLS;
    uint64_t hash = hash_mix(((uint64_t)caller << 32 | edge->function) +
                             (uintptr_t)edge->site * GOLDEN_RATIO_64);
    pruned_call *call = map_find(&tree->pruned_by_ends, hash, has_same_ends, edge);
    if (!call && !((call = arena_copy(&tree->storage,
                                      &(pruned_call){caller, edge->function, .site = edge->site},
                                      sizeof *call)) &&
                   map_add(&tree->pruned_by_ends, hash, call) && array_push(&tree->pruned, call)))
        return false;
    call->calls += edge->calls;
    for (path_event event = 0; edge->to->caller == edge->from && event < PATH_EVENTS; event++) {
        call->own[event] += raw_event(edge->to, event);
        if (path_is_outermost(edge->to)) call->inclusive[event] += inclusive[event];
    }
    return true;
}

/* Finds where the costs of the paths that hang from kept ones go. The new paths are kept. */
static bool move_to_small_calls(call_tree *tree, event_sums *inclusive) {
    for (size_t i = 0, count = tree->paths.count; i < count; i++) {
        const call_path *path = tree->paths.items[i];
        if (path->function == SMALL_CALLS && (!path->caller || path->caller->costs->is_kept))
            path->costs->is_kept = true;
        if (path->costs->is_kept || (path->caller && !path->caller->costs->is_kept) ||
            inclusive[i][PATH_INSTRUCTIONS] == 0)
            continue;
        const call_edge *edge =
            call_tree_edge(tree, (call_edge){path->caller, .function = SMALL_CALLS}, false);
        call_path *small = edge ? edge->to : NULL;
        if (!small ||
            (!small->banked && !(small->banked = arena_array(&tree->storage, double, PATH_EVENTS))))
            return false;
        small->costs->is_kept = true;
        for (path_event event = 0; event < PATH_EVENTS; event++)
            small->banked[event] += inclusive[i][event];
    }
    return true;
}

static bool drop_edges(call_tree *tree, event_sums *inclusive) {
    size_t kept = 0;
    for (size_t i = 0; i < tree->edges.count; i++) {
        call_edge *edge = tree->edges.items[i];
        if (edge->to->costs->is_kept && (!edge->from || edge->from->costs->is_kept))
            tree->edges.items[kept++] = edge;
        else if (!array_push(&tree->spare_edges, edge) ||
                 (edge->function != SMALL_CALLS &&
                  !add_pruned(tree, edge, inclusive[edge->to->index])))
            return false;
    }
    tree->edges_after_pruning = tree->edges.count = kept;
    return true;
}

static bool drop_paths(call_tree *tree) {
    size_t kept = 0;
    for (size_t i = 0; i < tree->paths.count; i++) {
        call_path *path = tree->paths.items[i];
        if (!path->costs->is_kept) {
            if (path->banked) memset(path->banked, 0, sizeof(event_sums));
            if (!array_push(&tree->spare_paths, path)) return false;
            continue;
        }
        path->costs->is_kept = false;
        path->last_edge = NULL;
        path->index = kept;
        tree->paths.items[kept++] = path;
    }
    tree->paths.count = kept;
    map_free(&tree->edges_by_ends);
    tree->edges_by_ends = (map){0};
    for (size_t i = 0; i < tree->edges.count; i++)
        if (!call_tree_index(tree, tree->edges.items[i])) return false;
    return true;
}

bool calls_prune(engine *owner) {
    call_tree *tree = owner->call_tree;
    event_sums *inclusive = calloc(tree->paths.count, sizeof *inclusive);
    if (!inclusive) return false;
    for (size_t i = tree->paths.count; i-- > 0;) {
        const call_path *path = tree->paths.items[i];
        for (path_event event = 0; event < PATH_EVENTS; event++) {
            inclusive[i][event] += raw_event(path, event);
            if (path->caller) inclusive[path->caller->index][event] += inclusive[i][event];
        }
    }
    keep_paths_in_use(owner);
    bool ok = keep_regions(owner);
    keep_widest(tree, inclusive);
    ok = ok && move_to_small_calls(tree, inclusive) && drop_edges(tree, inclusive) &&
         drop_paths(tree);
    free(inclusive);
    return ok;
}
