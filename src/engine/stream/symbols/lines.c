#include "engine/stream/symbols/lines.h"

#include <dwarf.h>
#include <gelf.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/random.h"
#include "base/text.h"
#include "engine/stream/symbols/debug_file.h"
#include "engine/stream/symbols/demangle.h"
#include "engine/stream/symbols/elf_file.h"
#include "engine/stream/symbols/scopes.h"

enum { MAX_SOURCE_SIZE = 32 << 20 };

typedef struct line_module {
    const char *path;
    Elf *elf, *debug_file;
    Dwarf *dwarf;
    scope_table units;
    time_t modified;
} line_module;

typedef struct {
    const char *path;
    const char **lines;
    size_t count;
    time_t built; /* when the program that first named it was */
    bool was_read;
} source_file;

typedef struct {
    const char *symbol, *readable;
} inlined_name;

static const source_line unknown = {0};

void lines_free(line_finder *finder) {
    for (size_t i = 0; i < finder->opened.count; i++) {
        scopes_free(&finder->opened.items[i]->units);
        dwarf_end(finder->opened.items[i]->dwarf);
        elf_end(finder->opened.items[i]->debug_file);
        elf_end(finder->opened.items[i]->elf);
    }
    free(finder->opened.items);
    map_free(&finder->modules);
    map_free(&finder->sources);
    map_free(&finder->lines);
    map_free(&finder->inlined_names);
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
    module->dwarf = debug_file_read_dwarf(module->elf, &finder->storage);
    if (!module->dwarf && (module->debug_file = debug_file_open(module->elf, path)))
        module->dwarf = debug_file_read_dwarf(module->debug_file, &finder->storage);
    if (module->dwarf) scopes_list_units(&module->units, module->dwarf, &finder->storage);
    return module;
}

static void read_source(line_finder *finder, source_file *source) {
    struct stat status;
    text file;
    takt_error ignored;
    source->was_read = true;
    if (source->path[0] != '/' || stat(source->path, &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_mtime > source->built ||
        !text_open(&file, source->path, MAX_SOURCE_SIZE, &ignored))
        return;
    size_t room = 1;
    for (const char *at = file.contents; (at = strchr(at, '\n')); at++) room++;
    source->lines = arena_array(&finder->storage, const char *, room);
    for (char *line; source->lines && source->count < room && (line = text_line(&file));)
        source->lines[source->count++] = arena_string(&finder->storage, line);
    text_close(&file);
}

const char *lines_text(line_finder *finder, const char *path, unsigned number) {
    source_file *source = map_find_named(&finder->sources, path);
    if (source && !source->was_read) read_source(finder, source);
    return source && number > 0 && number <= source->count ? source->lines[number - 1] : NULL;
}

static bool holds_code(Elf *elf, uint64_t address, const uint8_t *bytes, size_t size) {
    size_t file_size;
    const char *file = elf_rawfile(elf, &file_size);
    GElf_Phdr segment;
    for (int i = 0; file && gelf_getphdr(elf, i, &segment); i++) {
        if (segment.p_type != PT_LOAD || address - segment.p_vaddr >= segment.p_filesz) continue;
        uint64_t offset = address - segment.p_vaddr + segment.p_offset;
        return offset < file_size && size <= file_size - offset &&
               (size == 0 || memcmp(file + offset, bytes, size) == 0);
    }
    return false;
}

typedef struct {
    line_finder *finder;
    const line_module *module;
    Dwarf_Die *unit;
} line_search;

/* The same pointer for the same file; NULL when memory runs out. */
static const char *keep_path(const line_search *search, const char *name) {
    Dwarf_Attribute attribute;
    const char *folder = dwarf_formstring(dwarf_attr(search->unit, DW_AT_comp_dir, &attribute));
    bool is_relative = name[0] != '/' && folder;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s%s%s", is_relative ? folder : "", is_relative ? "/" : "", name);
    map *sources = &search->finder->sources;
    source_file *source = map_find_named(sources, path);
    if (!source && (source = add_named(search->finder, sources, path, sizeof *source)))
        source->built = search->module->modified;
    return source ? source->path : NULL;
}

/* Likewise the same pointer for the same function. */
static const char *keep_name(line_finder *finder, Dwarf_Die *call) {
    Dwarf_Attribute attribute;
    const char *symbol =
        dwarf_formstring(dwarf_attr_integrate(call, DW_AT_linkage_name, &attribute));
    if (!symbol && !(symbol = dwarf_diename(call))) symbol = "[inlined]";
    inlined_name *name = map_find_named(&finder->inlined_names, symbol);
    if (name) return name->readable;
    if (!(name = add_named(finder, &finder->inlined_names, symbol, sizeof *name))) return NULL;
    char *plain = demangle(symbol);
    name->readable = plain ? arena_string(&finder->storage, plain) : name->symbol;
    free(plain);
    return name->readable;
}

static bool is_same_line(const void *item, const void *key) {
    const source_line *a = item, *b = key;
    return a->path == b->path && a->number == b->number && a->inlined == b->inlined &&
           a->inlined_at == b->inlined_at;
}

static const source_line *keep_line(line_finder *finder, source_line line) {
    uint64_t hash = hash_mix((uintptr_t)line.path + line.number) + (uintptr_t)line.inlined_at;
    source_line *kept = map_find(&finder->lines, hash_mix(hash), is_same_line, &line);
    if (kept) return kept;
    line.id = finder->lines.count + 1;
    kept = arena_copy(&finder->storage, &line, sizeof line);
    return kept && map_add(&finder->lines, hash_mix(hash), kept) ? kept : &unknown;
}

static Dwarf_Word number_of(Dwarf_Die *die, unsigned name) {
    Dwarf_Attribute attribute;
    Dwarf_Word number;
    return dwarf_formudata(dwarf_attr(die, name, &attribute), &number) == 0 ? number : 0;
}

/* NOLINTNEXTLINE(misc-no-recursion): scopes nest only so deep */
static const source_line *line_in(const line_search *search, scope *within, const char *file,
                                  unsigned number) {
    source_line line = {file && number ? keep_path(search, file) : NULL, .number = number};
    if (!within->outer) return line.path ? keep_line(search->finder, line) : &unknown;
    Dwarf_Files *files;
    const char *caller =
        dwarf_getsrcfiles(search->unit, &files, NULL) == 0
            ? dwarf_filesrc(files, number_of(&within->die, DW_AT_call_file), NULL, NULL)
            : NULL;
    line.inlined = keep_name(search->finder, &within->die);
    line.inlined_at =
        line_in(search, within->outer, caller, number_of(&within->die, DW_AT_call_line));
    return keep_line(search->finder, line);
}

const source_line *lines_find(line_finder *finder, const char *module_path, uint64_t file_address,
                              const uint8_t *bytes, size_t size) {
    line_module *module = open_module(finder, module_path);
    if (!module || !module->dwarf || !holds_code(module->elf, file_address, bytes, size))
        return &unknown;
    scope *innermost = scopes_find(&module->units, file_address, &finder->storage),
          *unit = innermost;
    if (!innermost) return &unknown;
    while (unit->outer) unit = unit->outer;
    Dwarf_Line *line = dwarf_getsrc_die(&unit->die, file_address);
    int number = 0;
    dwarf_lineno(line, &number);
    return line_in(&(line_search){finder, module, &unit->die}, innermost,
                   dwarf_linesrc(line, NULL, NULL), number);
}
