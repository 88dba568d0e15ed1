/* Finds the function that a piece of code belongs to. Each file is read once. */
#ifndef TAKT_ENGINE_STREAM_SYMBOLS_H
#define TAKT_ENGINE_STREAM_SYMBOLS_H

#include "engine/stream/code.h"

typedef struct symbols symbols;
typedef struct symbol_module symbol_module;

symbols *symbols_create(code_store *code);
void symbols_destroy(symbols *table);

/* `path` is "" for code from no file. NULL only when memory runs out. */
symbol_module *symbols_module(symbols *table, const char *path, takt_error *error);

/* For the code at `file_offset` of the module, which runs at `address`. */
bool symbols_place(symbols *table, symbol_module *module, uint64_t address, uint64_t file_offset,
                   code_place *place, takt_error *error);

#endif
