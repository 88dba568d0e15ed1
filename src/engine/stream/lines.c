#include "engine/stream/lines.h"

#include <dwarf.h>
#include <elfutils/libdw.h>
#include <gelf.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "engine/stream/elf_file.h"

enum { MAX_SOURCE_SIZE = 32 << 20 };

typedef struct line_module {
    const char *path;
    Elf *elf, *debug_file;
    Dwarf *dwarf;
    Dwarf_Die unit; /* the last that was found */
    time_t modified;
} line_module;

typedef struct {
    const char *path;
    const char **lines;
    size_t count;
    time_t modified;
} source_file;

void lines_free(line_finder *finder) {
    for (size_t i = 0; i < finder->opened.count; i++) {
        dwarf_end(finder->opened.items[i]->dwarf);
        elf_end(finder->opened.items[i]->debug_file);
        elf_end(finder->opened.items[i]->elf);
    }
    free(finder->opened.items);
    map_free(&finder->modules);
    map_free(&finder->sources);
    arena_free(&finder->storage);
    *finder = (line_finder){0};
}

/* A zeroed item of `size` bytes whose first member is its name. */
static void *add_named(line_finder *finder, map *table, const char *name, size_t size) {
    const char **item = arena_alloc(&finder->storage, size);
    return item && (*item = arena_string(&finder->storage, name)) && map_add_named(table, item)
               ? item
               : NULL;
}

static line_module *open_module(line_finder *finder, const char *path) {
    line_module *module = map_find_named(&finder->modules, path);
    if (module) return module;
    module = add_named(finder, &finder->modules, path, sizeof *module);
    if (!module || !array_push(&finder->opened, module)) return NULL;
    struct stat status;
    if (stat(path, &status) != 0 || !(module->elf = elf_file_open(path))) return module;
    module->modified = status.st_mtime;
    module->dwarf = dwarf_begin_elf(module->elf, DWARF_C_READ, NULL);
    if (!module->dwarf && (module->debug_file = elf_file_open_debug(module->elf)))
        module->dwarf = dwarf_begin_elf(module->debug_file, DWARF_C_READ, NULL);
    return module;
}

static source_file *open_source(line_finder *finder, const char *path) {
    source_file *source = map_find_named(&finder->sources, path);
    if (source || !(source = add_named(finder, &finder->sources, path, sizeof *source)))
        return source;
    struct stat status;
    text file;
    takt_error ignored;
    if (path[0] != '/' || stat(path, &status) != 0 || !S_ISREG(status.st_mode) ||
        !text_open(&file, path, MAX_SOURCE_SIZE, &ignored))
        return source;
    source->modified = status.st_mtime;
    size_t room = 1;
    for (const char *at = file.contents; (at = strchr(at, '\n')); at++) room++;
    source->lines = arena_array(&finder->storage, const char *, room);
    for (char *line; source->lines && source->count < room && (line = text_line(&file));)
        source->lines[source->count++] = arena_string(&finder->storage, trim(line));
    text_close(&file);
    return source;
}

static bool holds_code(Elf *elf, uint64_t address, const uint8_t *bytes, size_t size) {
    size_t file_size;
    const char *file = elf_rawfile(elf, &file_size);
    GElf_Phdr segment;
    for (int i = 0; file && gelf_getphdr(elf, i, &segment); i++) {
        if (segment.p_type != PT_LOAD || address - segment.p_vaddr >= segment.p_filesz) continue;
        uint64_t offset = address - segment.p_vaddr + segment.p_offset;
        return offset < file_size && size <= file_size - offset &&
               memcmp(file + offset, bytes, size) == 0;
    }
    return false;
}

/* Clang writes no table of addresses, so each unit may have to be asked. */
static bool find_unit(line_module *module, uint64_t address) {
    Dwarf_Die *unit = &module->unit;
    if ((unit->addr && dwarf_haspc(unit, address) > 0) ||
        dwarf_addrdie(module->dwarf, address, unit))
        return true;
    for (Dwarf_CU *each = NULL;
         dwarf_get_units(module->dwarf, each, &each, NULL, NULL, unit, NULL) == 0;)
        if (unit->addr && dwarf_haspc(unit, address) > 0) return true;
    return false;
}

source_line lines_find(line_finder *finder, const char *module_path, uint64_t file_address,
                       const uint8_t *bytes, size_t size) {
    line_module *module = open_module(finder, module_path);
    if (!module || !module->dwarf || !holds_code(module->elf, file_address, bytes, size) ||
        !find_unit(module, file_address))
        return (source_line){0};
    Dwarf_Line *line = dwarf_getsrc_die(&module->unit, file_address);
    const char *name = dwarf_linesrc(line, NULL, NULL);
    int number;
    if (!name || dwarf_lineno(line, &number) != 0 || number <= 0) return (source_line){0};

    Dwarf_Attribute attribute;
    const char *folder = dwarf_formstring(dwarf_attr(&module->unit, DW_AT_comp_dir, &attribute));
    bool is_relative = name[0] != '/' && folder;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s%s%s", is_relative ? folder : "", is_relative ? "/" : "", name);
    const source_file *source = open_source(finder, path);
    if (!source) return (source_line){0};
    bool is_current = (size_t)number <= source->count && source->modified <= module->modified;
    return (source_line){source->path, number, is_current ? source->lines[number - 1] : NULL};
}
