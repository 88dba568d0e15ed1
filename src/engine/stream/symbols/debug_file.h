/* Finds and opens a program's debugging data, wherever it is kept. */
#ifndef TAKT_ENGINE_STREAM_SYMBOLS_DEBUG_FILE_H
#define TAKT_ENGINE_STREAM_SYMBOLS_DEBUG_FILE_H

#include <elfutils/libdw.h>

#include "base/arena.h"

enum { BUILD_ID_TEXT_SIZE = 129 };

/* In hexadecimal; "" if it has none. */
void build_id_of(Elf *elf, char hex[BUILD_ID_TEXT_SIZE]);

/* The separate file for the program at `path`: by its build ID, by its .gnu_debuglink, or from the
 * user's debuginfod servers. NULL if there is none. Close it with elf_end. */
Elf *debug_file_open(Elf *elf, const char *path);

/* NULL if the file has no DWARF. `memory` must outlive it. */
Dwarf *debug_file_read_dwarf(Elf *elf, arena *memory);

#endif
