/* Finds the source line of an instruction, from its file's DWARF. Each file is read once. */
#ifndef TAKT_ENGINE_STREAM_LINES_H
#define TAKT_ENGINE_STREAM_LINES_H

#include "base/arena.h"
#include "base/array.h"
#include "base/map.h"

/* A zeroed one is ready. */
typedef struct {
    map modules, sources;
    ARRAY_OF(struct line_module *) opened;
    arena storage;
} line_finder;

typedef struct {
    const char *path; /* NULL if it is not known */
    unsigned number;
    const char *text; /* NULL if the source cannot be read, or is newer than the program */
} source_line;

/* A file that no longer has `bytes` at that address was rebuilt, and tells nothing. The strings
 * live as long as the finder. */
source_line lines_find(line_finder *finder, const char *module_path, uint64_t file_address,
                       const uint8_t *bytes, size_t size);
void lines_free(line_finder *finder);

#endif
