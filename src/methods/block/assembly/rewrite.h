/* Turns statements into a text for GNU as that has only their code. Each line keeps its number, for
 * the assembler's errors. */
#ifndef TAKT_METHODS_BLOCK_ASSEMBLY_REWRITE_H
#define TAKT_METHODS_BLOCK_ASSEMBLY_REWRITE_H

#include "methods/block/assembly/assembler.h"
#include "methods/block/assembly/statements.h"

/* It adds the regions and the warning to `file`. `name` is for messages. */
bool rewrite_source(const assembly_source *source, const char *name, FILE *out,
                    assembled_file *file, takt_error *error);

#endif
