/* The tracer decodes with the system's Zydis, which distributions ship only as a shared library. It
 * needs next to nothing of a C library, so the tracer loads and links it itself. */
#ifndef TAKT_TRACER_LINUX_ZYDIS_H
#define TAKT_TRACER_LINUX_ZYDIS_H

#include "rewrite/cache.h"

void zydis_load(const char *path);
/* scan_block, with the program's vector registers and fs kept safe from the library. The process's
 * lock must be held. */
void zydis_scan(const guest_registers *guest, const code_source *source, scanned_block *block);

#endif
