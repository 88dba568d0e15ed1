/* Finds the source line of an instruction, from its file's DWARF. Each file is read once. */
#ifndef TAKT_ENGINE_STREAM_SYMBOLS_LINES_H
#define TAKT_ENGINE_STREAM_SYMBOLS_LINES_H

#include "base/arena.h"
#include "base/array.h"
#include "base/map.h"

/* A zeroed one is ready. */
typedef struct {
    map modules, sources, lines, inlined_names;
    ARRAY_OF(struct line_module *) opened;
    arena storage;
} line_finder;

/* Equal lines are the same object, which lives as long as the finder. */
typedef struct source_line {
    const char *path; /* NULL if it is not known */
    unsigned number;
    /* If the line's code was inlined: the function that it is part of, and where that was called.
     */
    const char *inlined;
    const struct source_line *inlined_at;
    uint32_t id; /* dense from 1; 0 if it is not known */
} source_line;

/* Never NULL. A file that no longer has `bytes` at that address was rebuilt, and tells nothing. */
const source_line *lines_find(line_finder *finder, const char *module_path, uint64_t file_address,
                              const uint8_t *bytes, size_t size);
/* A line of one of the files that lines_find has named. NULL if the source cannot be read, has no
 * such line, or is newer than the program. */
const char *lines_text(line_finder *finder, const char *path, unsigned number);
void lines_free(line_finder *finder);

#endif
