#include "engine/sim/calls/tree.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"

void call_tree_destroy(call_tree *self) {
    if (!self) return;
    free(self->paths.items);
    free(self->edges.items);
    free(self->blocks.items);
    map_free(&self->edges_by_ends);
    arena_free(&self->storage);
    arena_free(&self->cost_storage);
    free(self);
}

/* Where a call from `from` leads: back into the path if that loses nothing, or to a new one. */
static call_path *path_for_call(call_tree *self, const plan_store *plans, call_path *from,
                                uint32_t function, bool is_jump) {
    call_path *earlier = from;
    while (earlier && earlier->function != function) earlier = earlier->caller;
    if (earlier && earlier->distinct == from->distinct) return earlier;

    call_path *path = arena_array(&self->storage, call_path, 1);
    path_costs *costs = arena_array(&self->cost_storage, path_costs, 1);
    if (!path || !costs) return NULL;
    costs->function_causes = plans->causes.items[function];
    *path = (call_path){.caller = from,
                        .costs = costs,
                        .index = self->paths.count,
                        .function = function,
                        .distinct = (from ? from->distinct : 0) + !earlier,
                        .jumps = from && is_jump ? from->jumps + 1 : 0};
    return array_push(&self->paths, path) ? path : NULL;
}

static bool has_same_ends(const void *item, const void *key) {
    const call_edge *known = item, *wanted = key;
    return known->from == wanted->from && known->function == wanted->function;
}

static uint64_t hash_of(const call_edge *edge) {
    return hash_mix((uint64_t)(edge->from ? edge->from->index + 1 : 0) << 32 | edge->function);
}

call_edge *call_tree_edge(call_tree *self, const plan_store *plans, call_path *from,
                          uint32_t function, bool is_jump) {
    call_edge wanted = {.from = from, .function = function};
    call_edge *edge = map_find(&self->edges_by_ends, hash_of(&wanted), has_same_ends, &wanted);
    if (!edge && self->edges.count >= MOST_CALL_EDGES) {
        self->is_full = true;
        wanted.from = NULL;
        edge = map_find(&self->edges_by_ends, hash_of(&wanted), has_same_ends, &wanted);
    }
    if (edge) return edge;
    if (!(wanted.to = path_for_call(self, plans, wanted.from, function, is_jump))) return NULL;
    edge = arena_copy(&self->storage, &wanted, sizeof wanted);
    return edge && map_add(&self->edges_by_ends, hash_of(edge), edge) &&
                   array_push(&self->edges, edge)
               ? edge
               : NULL;
}

void call_tree_restart(call_tree *self) {
    for (size_t i = 0; i < self->edges.count; i++) self->edges.items[i]->calls = 0;
    for (size_t i = 0; i < self->paths.count; i++) {
        call_path *path = self->paths.items[i];
        path->instructions = 0;
        memset(path->costs->events, 0, sizeof path->costs->events);
    }
}
