#include "engine/machine/plugin.h"

#include <dlfcn.h>
#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "base/file_guard.h"
#include "base/text.h"

struct loaded_plugin {
    const char *path;
    void *library;
    const takt_plugin *entry;
    const takt_accelerator *accelerator;
    struct loaded_plugin *next;
};

typedef enum { KIND_PREDICTOR, KIND_PREFETCHER, KIND_REPLACEMENT, KIND_COUNT } plugin_kind;

static const struct {
    const char *key_ending, *name, *macro;
} kinds[KIND_COUNT] = {{".predictor", "branch predictor", "TAKT_EXPORT_PREDICTOR"},
                       {".prefetcher", "prefetcher", "TAKT_EXPORT_PREFETCHER"},
                       {".replacement", "replacement policy", "TAKT_EXPORT_REPLACEMENT"}};

bool plugin_is_path(const char *value) {
    return strchr(value, '/') || ends_with(value, ".so");
}

/* Checks the file before dlopen, which would crash on a truncated file and hang on a pipe. */
static bool check_file(const char *path, takt_error *error) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return fail(error, "%s is not a file", path);
    FILE *file = fopen(path, "re");
    if (!file) return fail(error, "%s: %s", path, strerror(errno));
    Elf64_Ehdr header;
    bool is_library = fread(&header, sizeof header, 1, file) == 1 &&
                      memcmp(header.e_ident, ELFMAG, SELFMAG) == 0 && header.e_type == ET_DYN;
    fclose(file);
    if (!is_library)
        return fail(error, "%s is not a shared library; build one with `cc -O2 -shared -fPIC`",
                    path);
    return header.e_shoff + (uint64_t)header.e_shnum * header.e_shentsize <=
               (uint64_t)status.st_size ||
           fail(error, "%s is cut short; build it again", path);
}

static const char *missing_hook(const takt_plugin *entry, plugin_kind kind) {
    if (kind == KIND_PREDICTOR)
        return !entry->predictor->state_size ? "state_size"
               : !entry->predictor->predict  ? "predict"
               : !entry->predictor->update   ? "update"
                                             : NULL;
    if (kind == KIND_PREFETCHER)
        return !entry->prefetcher->state_size ? "state_size"
               : !entry->prefetcher->observe  ? "observe"
                                              : NULL;
    return !entry->replacement->state_size ? "state_size"
           : !entry->replacement->victim   ? "victim"
                                           : NULL;
}

static bool check_entry(const takt_plugin *entry, const char *path, plugin_kind wanted,
                        takt_error *error) {
    if (!entry)
        return fail(error, "%s has no symbol takt_plugin_entry; end its source with %s(hooks);",
                    path, kinds[wanted].macro);
    if (entry->version != TAKT_PLUGIN_VERSION)
        return fail(error,
                    "%s is for plugin interface %u, and this takt has interface %d; build it "
                    "again with this takt's plugin.h",
                    path, entry->version, TAKT_PLUGIN_VERSION);
    const void *hooks[KIND_COUNT] = {entry->predictor, entry->prefetcher, entry->replacement};
    if (hooks[wanted]) {
        const char *missing = missing_hook(entry, wanted);
        return !missing || fail(error, "%s lacks the hook `%s`, which every %s needs", path,
                                missing, kinds[wanted].name);
    }
    for (plugin_kind kind = 0; kind < KIND_COUNT; kind++)
        if (hooks[kind])
            return fail(error, "%s is a %s, not a %s", path, kinds[kind].name, kinds[wanted].name);
    return fail(error, "%s holds no %s", path, kinds[wanted].name);
}

static bool check_accelerator(const takt_accelerator *entry, const char *path, takt_error *error) {
    if (!entry)
        return fail(error, "%s holds no accelerator; end its source with TAKT_EXPORT_ACCELERATOR",
                    path);
    if (entry->version != TAKT_ACCELERATOR_VERSION)
        return fail(error,
                    "%s is for accelerator interface %u, and this takt has interface %d; build it "
                    "again with this takt's accelerator.h",
                    path, entry->version, TAKT_ACCELERATOR_VERSION);
    return (entry->name && entry->transform) ||
           fail(error, "%s lacks a name or a transform, which every accelerator needs", path);
}

static bool check_plugin(const struct loaded_plugin *plugin, const machine_key *key,
                         takt_error *error) {
    if (key_is_for_ir(key)) return check_accelerator(plugin->accelerator, plugin->path, error);
    plugin_kind kind = 0;
    while (kind + 1 < KIND_COUNT && !ends_with(key->name, kinds[kind].key_ending)) kind++;
    return check_entry(plugin->entry, plugin->path, kind, error);
}

static const struct loaded_plugin *find_loaded(const takt_machine *machine, const char *path) {
    const struct loaded_plugin *each = machine->plugins;
    while (each && strcmp(each->path, path) != 0) each = each->next;
    return each;
}

bool plugin_load(takt_machine *machine, const machine_key *key, const char *path,
                 takt_error *error) {
    const struct loaded_plugin *known = find_loaded(machine, path);
    if (known) return check_plugin(known, key, error);
    if (!file_guard_allows_reading(path, error) || !check_file(path, error)) return false;
    struct loaded_plugin found = {.path = arena_string(&machine->strings, path),
                                  .library = dlopen(path, RTLD_NOW | RTLD_LOCAL),
                                  .next = machine->plugins};
    if (!found.library) return fail(error, "cannot load the plugin: %s", dlerror());
    found.entry = dlsym(found.library, "takt_plugin_entry");
    found.accelerator = dlsym(found.library, "takt_accelerator_entry");
    struct loaded_plugin *kept = arena_copy(&machine->strings, &found, sizeof found);
    bool ok = (kept && found.path) ? check_plugin(&found, key, error) : fail_memory(error);
    if (ok)
        machine->plugins = kept;
    else
        dlclose(found.library);
    return ok;
}

const takt_plugin *plugin_find(const takt_machine *machine, const char *path) {
    const struct loaded_plugin *found = find_loaded(machine, path);
    return found ? found->entry : NULL;
}

const takt_accelerator *plugin_find_accelerator(const takt_machine *machine, const char *path) {
    const struct loaded_plugin *found = find_loaded(machine, path);
    return found ? found->accelerator : NULL;
}

void plugins_unload(takt_machine *machine) {
    for (; machine->plugins; machine->plugins = machine->plugins->next)
        dlclose(machine->plugins->library);
}
