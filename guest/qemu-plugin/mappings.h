/* The process's memory map. For use while translating, which QEMU does in one thread at a time. */
#ifndef TAKT_QEMU_PLUGIN_MAPPINGS_H
#define TAKT_QEMU_PLUGIN_MAPPINGS_H

#include "base/compiler.h"

typedef struct {
    uintptr_t start, end; /* QEMU's addresses, not the guest's */
    uint64_t file_offset;
    const char *path; /* "" for no file; equal paths are one string, which is never freed */
    bool is_writable;
} mapping;

const mapping *mappings_all(size_t *count);
/* One with no file, if none is known. */
mapping mappings_find(uintptr_t address);
/* Any thread may call this at any time. */
void mappings_invalidate(void);

#endif
