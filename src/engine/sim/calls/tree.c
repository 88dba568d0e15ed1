#include "engine/sim/calls/tree.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"

void call_tree_destroy(call_tree *self) {
    if (!self) return;
    free(self->paths.items);
    free(self->edges.items);
    free(self->blocks.items);
    free(self->recent.items);
    free(self->pruned.items);
    free(self->spare_paths.items);
    free(self->spare_edges.items);
    map_free(&self->pruned_by_ends);
    free(self->sites.items);
    lines_free(&self->lines);
    map_free(&self->misses_by_address);
    arena_free(&self->miss_storage);
    map_free(&self->edges_by_ends);
    arena_free(&self->storage);
    arena_free(&self->cost_storage);
    free(self);
}

/* Where a call from `from` leads: back into the path if that loses nothing, or to a new one. */
static call_path *path_for_call(call_tree *self, const call_edge *call, bool is_jump) {
    const uint32_t function = call->function;
    call_path *from = call->from, *earlier = from;
    while (earlier && earlier->function != function) earlier = earlier->caller;
    if (earlier && earlier->distinct == from->distinct) return earlier;

    call_path *path = self->spare_paths.count ? self->spare_paths.items[--self->spare_paths.count]
                                              : arena_array(&self->storage, call_path, 1);
    path_costs *costs =
        path && path->costs ? path->costs : arena_array(&self->cost_storage, path_costs, 1);
    if (!path || !costs) return NULL;
    *costs = (path_costs){0};
    /* A spare path's bank is empty, and is of use only in a sampled run. */
    *path = (call_path){.caller = from,
                        .costs = costs,
                        .site = call->site,
                        .banked = self->is_sampled ? path->banked : NULL,
                        .index = self->paths.count,
                        .function = function,
                        .distinct = (from ? from->distinct : 0) + !earlier,
                        .jumps = from && is_jump ? from->jumps + 1 : 0};
    return array_push(&self->paths, path) ? path : NULL;
}

static bool has_same_ends(const void *item, const void *key) {
    const call_edge *known = item, *wanted = key;
    return known->from == wanted->from && known->function == wanted->function &&
           known->site == wanted->site;
}

static uint64_t hash_of(const call_edge *edge) {
    return hash_mix((uint64_t)(edge->from ? edge->from->index + 1 : 0) << 32 | edge->function) +
           (uintptr_t)edge->site * GOLDEN_RATIO_64 / 4096;
}

static call_edge *find_edge(const call_tree *self, const call_edge *wanted) {
    return map_find(&self->edges_by_ends, hash_of(wanted), has_same_ends, wanted);
}

call_edge *call_tree_edge(call_tree *self, call_edge wanted, bool is_jump) {
    if (!wanted.from) wanted.site = NULL;
    call_edge *edge = find_edge(self, &wanted);
    if (!edge && self->edges.count >= MOST_CALL_EDGES) {
        self->is_full = true;
        wanted.from = NULL;
        wanted.site = NULL;
        edge = find_edge(self, &wanted);
    }
    if (edge) return edge;
    if (!(wanted.to = path_for_call(self, &wanted, is_jump))) return NULL;
    edge = self->spare_edges.count ? self->spare_edges.items[--self->spare_edges.count]
                                   : arena_array(&self->storage, call_edge, 1);
    if (edge) *edge = wanted;
    return edge && call_tree_index(self, edge) && array_push(&self->edges, edge) ? edge : NULL;
}

bool call_tree_index(call_tree *self, call_edge *edge) {
    return map_add(&self->edges_by_ends, hash_of(edge), edge);
}

static bool is_at_address(const void *item, const void *address) {
    return ((const instruction_misses *)item)->address == *(const uint64_t *)address;
}

instruction_misses *call_tree_misses_at(call_tree *self, uint64_t address, bool adds) {
    instruction_misses *found =
        map_find(&self->misses_by_address, hash_mix(address), is_at_address, &address);
    if (found || !adds) return found;
    found =
        arena_copy(&self->miss_storage, &(instruction_misses){.address = address}, sizeof *found);
    return found && map_add(&self->misses_by_address, hash_mix(address), found) ? found : NULL;
}

void call_tree_restart(call_tree *self) {
    self->weight = 1;
    map_free(&self->misses_by_address);
    map_free(&self->pruned_by_ends);
    self->misses_by_address = self->pruned_by_ends = (map){0};
    self->pruned.count = 0;
    for (size_t i = 0; i < self->edges.count; i++) self->edges.items[i]->calls = 0;
    for (size_t i = 0; i < self->paths.count; i++) {
        call_path *path = self->paths.items[i];
        path->instructions = 0;
        path->banked = NULL;
        memset(path->costs->events, 0, sizeof path->costs->events);
    }
}
