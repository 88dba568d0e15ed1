/* Finds the function that a piece of code belongs to. Each file is read once. */
#ifndef TAKT_ENGINE_STREAM_SYMBOLS_SYMBOLS_H
#define TAKT_ENGINE_STREAM_SYMBOLS_SYMBOLS_H

#include <elfutils/libdw.h>

#include "engine/stream/code.h"

typedef struct symbols symbols;
typedef struct symbol_module symbol_module;

symbols *symbols_create(code_store *code);
void symbols_destroy(symbols *table);

/* `path` is "" for code from no file. NULL only when memory runs out. */
symbol_module *symbols_module(symbols *table, const char *path, takt_error *error);

typedef struct {
    uint64_t address;     /* that it runs at */
    uint64_t file_offset; /* in its module */
    size_t size;
    int pid;
} code_location;

bool symbols_place(symbols *table, symbol_module *module, const code_location *code,
                   code_place *place, takt_error *error);

/* How to find the caller of the code there; NULL if the file does not say. The caller frees it. */
Dwarf_Frame *symbols_frame_rules(symbol_module *module, uint64_t file_address);

/* Names the code of a JIT compiler that lists it only as it exits. */
void symbols_name_late(symbols *table);

#endif
