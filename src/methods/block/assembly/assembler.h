/* Assembly to an object file, by the system's assembler, with the regions that comments mark. */
#ifndef TAKT_METHODS_BLOCK_ASSEMBLY_ASSEMBLER_H
#define TAKT_METHODS_BLOCK_ASSEMBLY_ASSEMBLER_H

#include "base/text.h"
#include "methods/block/input.h"

/* With a region's index, the symbols of its ends. A region that is never closed has no second. */
#define REGION_BEGIN_SYMBOL "takt.begin.%zu"
#define REGION_END_SYMBOL "takt.end.%zu"

typedef struct {
    const char *name; /* within the source's text; "" for none */
    unsigned line;
    bool is_open;
} marked_region;

typedef struct {
    ARRAY_OF(marked_region) regions;
    char *object;
    size_t size;
    char warning[sizeof(takt_error)]; /* or "" */
} assembled_file;

/* Fills a zeroed `out`, which is to be freed even after a failure. The object's symbols are as
 * write_symbol gives them. */
bool assemble(text *source, const char *name, assembly_syntax syntax, assembled_file *out,
              takt_error *error);
void assembled_file_free(assembled_file *file);

#endif
