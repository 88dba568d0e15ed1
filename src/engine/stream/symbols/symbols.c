#include "engine/stream/symbols/symbols.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/map.h"
#include "base/random.h"
#include "engine/stream/symbols/demangle.h"
#include "engine/stream/symbols/elf_file.h"
#include "engine/stream/symbols/jit.h"

struct symbol_module {
    const char *path;
    uint64_t version; /* a build may write several programs to one path */
    elf_file file;
    const code_function **functions; /* one for each symbol, made at its first use */
    bool has_sought_frames;
    Elf *elf; /* this and `frames` are only for unwinding */
    Dwarf_CFI *frames;
    symbol_module *next;
};

struct symbols {
    code_store *code;
    map by_path;
    symbol_module *modules;
    jit_names jit;
};

symbols *symbols_create(code_store *code) {
    symbols *table = calloc(1, sizeof *table);
    if (table) *table = (symbols){code, .jit = {code, .run_started = time(NULL)}};
    return table;
}

void symbols_destroy(symbols *table) {
    if (!table) return;
    while (table->modules) {
        symbol_module *module = table->modules;
        table->modules = module->next;
        dwarf_cfi_end(module->frames);
        elf_end(module->elf);
        elf_file_free(&module->file);
        free(module->functions);
        free(module);
    }
    jit_names_free(&table->jit);
    map_free(&table->by_path);
    free(table);
}

static bool is_same_module(const void *item, const void *key) {
    const symbol_module *a = item, *b = key;
    return a->path == b->path && a->version == b->version;
}

static uint64_t version_of(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0) return 0;
    return hash_bytes(status.st_ino, &status.st_mtim, sizeof status.st_mtim);
}

static symbol_module *find_module(symbols *table, const char *path) {
    symbol_module key = {.path = code_intern(table->code, path), .version = version_of(path)};
    if (!key.path) return NULL;
    uint64_t hash = hash_mix((uintptr_t)key.path + key.version);
    symbol_module *module = map_find(&table->by_path, hash, is_same_module, &key);
    if (module) return module;
    module = malloc(sizeof *module);
    if (!module) return NULL;
    table->jit.has_jvm |= strcmp(basename(path), "libjvm.so") == 0;
    *module = key;
    module->next = table->modules;
    table->modules = module;
    if (!elf_file_read(&module->file, path)) return NULL;
    module->functions = calloc(module->file.symbols.count + 1, sizeof(void *));
    return module->functions && map_add(&table->by_path, hash, module) ? module : NULL;
}

symbol_module *symbols_module(symbols *table, const char *path, takt_error *error) {
    symbol_module *module = find_module(table, path);
    if (!module) (void)fail_memory(error);
    return module;
}

static const code_function *add_function(symbols *table, const symbol_module *module,
                                         const elf_symbol *symbol, takt_error *error) {
    if (!symbol->name) {
        char name[NAME_MAX + 32];
        snprintf(name, sizeof name, "%s+0x%" PRIx64, basename(module->path), symbol->address);
        return code_add_function(table->code, name, module->path, error);
    }
    char *readable = demangle(symbol->name);
    const code_function *function =
        code_add_function(table->code, readable ? readable : symbol->name, module->path, error);
    free(readable);
    const elf_symbol *end = module->file.symbols.items + module->file.symbols.count;
    for (const elf_symbol *alias = symbol;
         function && alias < end && alias->address == symbol->address; alias++) {
        if (!code_add_alias(table->code, function, alias->name)) {
            (void)fail_memory(error);
            return NULL;
        }
    }
    return function;
}

/* All of a module's code that no symbol covers. */
static const code_function *add_remainder(symbols *table, const symbol_module *module,
                                          takt_error *error) {
    char name[NAME_MAX + 32];
    snprintf(name, sizeof name, "[%s]", basename(module->path));
    return code_add_function(table->code, name, module->path, error);
}

bool symbols_place(symbols *table, symbol_module *module, const code_location *code,
                   code_place *place, takt_error *error) {
    uint64_t address = code->address, file_offset = code->file_offset;
    if (!*module->path)
        return jit_place(&table->jit, code->pid, address, code->size, place) || fail_memory(error);
    const elf_file *file = &module->file;
    uint64_t file_address = elf_file_address(file, file_offset);
    const elf_symbol *symbol = elf_file_symbol(file, file_address);
    const code_function **function =
        &module->functions[symbol ? (size_t)(symbol - file->symbols.items) : file->symbols.count];
    if (!*function)
        *function = symbol ? add_function(table, module, symbol, error)
                           : add_remainder(table, module, error);
    *place =
        (code_place){address, file_address, *function, symbol && symbol->address == file_address};
    return *function != NULL;
}

void symbols_name_late(symbols *table) {
    jit_name_pieces(&table->jit);
}

Dwarf_Frame *symbols_frame_rules(symbol_module *module, uint64_t file_address) {
    if (!module->has_sought_frames && (module->elf = elf_file_open(module->path)))
        module->frames = dwarf_getcfi_elf(module->elf);
    module->has_sought_frames = true;
    Dwarf_Frame *rules;
    return dwarf_cfi_addrframe(module->frames, file_address, &rules) == 0 ? rules : NULL;
}
