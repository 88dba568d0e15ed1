/* RAW, WAR and WAW dependences, by byte. */
#include <stdlib.h>

#include "base/random.h"
#include "methods/ir/graph/window.h"

enum { GRANULE = 8 };

/* Nodes and readers are counted from 1 here, so that 0 is none. */
typedef struct {
    uint64_t key; /* its number, plus one */
    uint32_t last_store[GRANULE];
    uint32_t last_reader;
} granule;

typedef struct {
    uint32_t node, before;
    uint8_t bytes;
} reader;

typedef struct {
    granule *table;
    uint64_t mask;
    reader *readers;
    uint32_t reader_count;
    uint32_t *latest_successor; /* by node: keeps an edge from being added twice */
    ARRAY_OF(uint32_t) found;
    bool failed;
} tracker;

static granule *granule_at(tracker *self, uint64_t number) {
    uint64_t slot = hash_mix(number >> 3) + (number & 7); /* neighbours stay near */
    while (self->table[slot &= self->mask].key && self->table[slot].key != number + 1) slot++;
    self->table[slot].key = number + 1;
    return &self->table[slot];
}

static void add_edge(tracker *self, uint32_t from, uint32_t to) {
    if (from == 0 || from == to || self->latest_successor[from] == to) return;
    self->latest_successor[from] = to;
    self->failed |= !array_push(&self->found, from);
}

static void follow_readers(tracker *self, const granule *place, unsigned first, unsigned end,
                           uint32_t node) {
    uint32_t oldest = UINT32_MAX;
    for (unsigned byte = first; byte < end; byte++)
        oldest = min_u64(oldest, place->last_store[byte]);
    for (const reader *each = &self->readers[place->last_reader]; each->node > oldest;
         each = &self->readers[each->before])
        for (unsigned byte = first; byte < end; byte++)
            if ((each->bytes >> byte & 1) && each->node > place->last_store[byte])
                add_edge(self, each->node, node);
}

static void track(tracker *self, const takt_ir_access *access, uint32_t node) {
    uint64_t address = takt_ir_address(access);
    for (uint32_t left = access->size, part; left > 0; address += part, left -= part) {
        granule *place = granule_at(self, address / GRANULE);
        unsigned first = address % GRANULE;
        part = min_u64(left, GRANULE - first);
        for (unsigned byte = first; byte < first + part; byte++)
            add_edge(self, place->last_store[byte], node);
        if (access->is_store) {
            follow_readers(self, place, first, first + part, node);
            for (unsigned byte = first; byte < first + part; byte++) place->last_store[byte] = node;
        } else {
            self->readers[++self->reader_count] =
                (reader){node, place->last_reader, ((1u << part) - 1) << first};
            place->last_reader = self->reader_count;
        }
    }
}

static uint64_t count_granules(const ir_window *window) {
    uint64_t count = 0;
    for (const ir_node *node = window->nodes; node < window->nodes + window->count; node++)
        for (uint32_t i = 0; i < node->view.access_count; i++) {
            const takt_ir_access *access = &node->view.accesses[i];
            count += divide_up(takt_ir_address(access) % GRANULE + access->size, GRANULE);
        }
    return count;
}

static bool connect(tracker *self, ir_window *window, takt_ir_node *node) {
    self->found.count = 0;
    for (uint32_t i = 0; i < node->access_count; i++)
        track(self, &node->accesses[i], node->index + 1);
    if (self->found.count == 0) return !self->failed;
    const takt_ir_node **list =
        arena_array(&window->memory, const takt_ir_node *, self->found.count);
    for (size_t i = 0; list && i < self->found.count; i++)
        list[node->predecessor_count++] = window->view[self->found.items[i] - 1];
    node->predecessors = list;
    return list && !self->failed;
}

bool ir_find_memory_dependences(ir_window *window) {
    uint64_t granules = count_granules(window), size = power_of_two_up(granules + granules / 4 + 1);
    if (granules == 0) return true;
    granule *table = calloc(size, sizeof *table);
    reader *readers = calloc(granules + 1, sizeof *readers);
    uint32_t *successors = calloc(window->count + 1, sizeof *successors);
    tracker self = {
        .table = table, .mask = size - 1, .readers = readers, .latest_successor = successors};
    bool ok = table && readers && successors;
    for (uint32_t i = 0; ok && i < window->count; i++)
        if (window->nodes[i].view.access_count) ok = connect(&self, window, &window->nodes[i].view);
    free(table);
    free(readers);
    free(successors);
    free(self.found.items);
    return ok;
}
