#include "engine/stream/symbols/jit.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"

static const char anonymous[] = "[anonymous]";

typedef struct jit_piece {
    int pid;
    uint64_t address; /* its start; in the map, the end of one of its blocks */
    const code_function *function;
} jit_piece;

static perf_map *fresh_map_of(jit_names *self, int pid) {
    size_t at = 0;
    while (at < self->maps.count && self->maps.items[at].pid != pid) at++;
    if (at == self->maps.count &&
        !array_push(&self->maps, (perf_map){.pid = pid, .run_started = self->run_started}))
        return NULL;
    return perf_map_refresh(&self->maps.items[at]) ? &self->maps.items[at] : NULL;
}

/* node's "JS:*fib a.js:1:13" and Python's "py::fib:a.py" also go by "fib". */
static const code_function *add_named(jit_names *self, const char *name) {
    const code_function *function = code_add_function(self->code, name, "", &(takt_error){0});
    const char *bare = strchr(name, ':');
    if (!function || !bare) return function;
    bare += strspn(bare, ":*~^+");
    char alias[256];
    snprintf(alias, sizeof alias, "%.*s", (int)strcspn(bare, ": "), bare);
    return !*alias || code_add_alias(self->code, function, alias) ? function : NULL;
}

static bool ends_alike(const void *item, const void *key) {
    const jit_piece *a = item, *b = key;
    return a->pid == b->pid && a->address == b->address;
}

static const code_function *piece_for(jit_names *self, int pid, uint64_t address, size_t size) {
    jit_piece piece = {pid, address, NULL};
    const jit_piece *before = map_find(&self->pieces_by_end, hash_mix(address), ends_alike, &piece);
    if (!(piece.function = before ? before->function : code_add_piece(self->code, anonymous)))
        return NULL;
    jit_piece *start = before ? NULL : arena_copy(&self->storage, &piece, sizeof piece);
    if (!before && (!start || !array_push(&self->pieces, start))) return NULL;
    piece.address += size;
    if (map_find(&self->pieces_by_end, hash_mix(piece.address), ends_alike, &piece))
        return piece.function;
    jit_piece *end = arena_copy(&self->storage, &piece, sizeof piece);
    return end && map_add(&self->pieces_by_end, hash_mix(piece.address), end) ? piece.function
                                                                              : NULL;
}

bool jit_place(jit_names *self, int pid, uint64_t address, size_t size, code_place *place) {
    const perf_map *names = fresh_map_of(self, pid);
    if (!names) return false;
    const jit_symbol *symbol = perf_map_find(names, address);
    const code_function *function = symbol          ? add_named(self, symbol->name)
                                    : self->has_jvm ? piece_for(self, pid, address, size)
                                                    : add_named(self, anonymous);
    *place = (code_place){address, address, function, symbol && symbol->start == address};
    return function != NULL;
}

void jit_name_pieces(jit_names *self) {
    for (size_t i = 0; i < self->pieces.count; i++) {
        const jit_piece *piece = self->pieces.items[i];
        const perf_map *names = fresh_map_of(self, piece->pid);
        const jit_symbol *symbol = names ? perf_map_find(names, piece->address) : NULL;
        if (symbol) code_name_piece(self->code, piece->function, symbol->name);
    }
}

void jit_names_free(jit_names *self) {
    for (size_t i = 0; i < self->maps.count; i++) perf_map_free(&self->maps.items[i]);
    free(self->maps.items);
    free(self->pieces.items);
    map_free(&self->pieces_by_end);
    arena_free(&self->storage);
}
