/* Finds the function of code that comes from no file.
 *
 * Most JIT compilers list a function in their perf map before they run it. A JVM writes its map
 * only as it exits. So its code is kept in *pieces*, which are runs of adjoining blocks. Each is a
 * function of its own, and is renamed at the end. */
#ifndef TAKT_ENGINE_STREAM_SYMBOLS_JIT_H
#define TAKT_ENGINE_STREAM_SYMBOLS_JIT_H

#include "base/array.h"
#include "engine/stream/code.h"
#include "engine/stream/symbols/perf_map.h"

/* Start from zeros, with the first two set. */
typedef struct {
    code_store *code;
    time_t run_started;
    bool has_jvm;
    ARRAY_OF(perf_map) maps;
    map pieces_by_end;
    ARRAY_OF(struct jit_piece *) pieces;
    arena storage;
} jit_names;

/* For a block of `size` bytes. False when memory runs out. */
bool jit_place(jit_names *self, int pid, uint64_t address, size_t size, code_place *place);
/* Once the program has ended, and nothing else reads the functions' names. */
void jit_name_pieces(jit_names *self);
void jit_names_free(jit_names *self);

#endif
