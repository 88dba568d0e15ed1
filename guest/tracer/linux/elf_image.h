/* Maps ELF files as the kernel does, and looks into their dynamic sections. */
#ifndef TAKT_TRACER_LINUX_ELF_IMAGE_H
#define TAKT_TRACER_LINUX_ELF_IMAGE_H

#include <elf.h>

#include "linux/process.h"

typedef struct {
    uint64_t bias; /* what is added to the file's addresses */
    uint64_t entry, end;
    uint64_t headers, header_count; /* its program headers, in memory */
    const Elf64_Dyn *dynamic;
    bool has_executable_stack;
    char interpreter[PATH_MAX]; /* or "" */
} elf_image;

/* A position-independent file goes at `base`, or among the other mappings if that is 0. It closes
 * the file, and ends the run on failure. */
void elf_load(int file, const char *path, uint64_t base, elf_image *image);
/* For a vDSO, which is in memory already. */
void elf_adopt(uint64_t address, elf_image *image);

/* The address of a dynamic symbol, or 0. */
uint64_t elf_symbol(const elf_image *image, const char *name);
/* Links a shared library. `import` gives the address of a symbol that it does not define. */
void elf_relocate(const elf_image *image, uint64_t (*import)(const char *name));

#endif
