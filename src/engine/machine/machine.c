/* Making a machine, and setting its keys. */
#include "engine/machine/machine.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "engine/machine/coefficients.h"
#include "engine/machine/dram_presets.h"
#include "engine/machine/own_keys.h"
#include "engine/machine/plugin.h"
#include "engine/machine/shipped.h"
#include "engine/machine/table.h"

takt_machine *machine_create(takt_error *error) {
    takt_machine *machine = calloc(1, sizeof *machine);
    if (!machine) {
        (void)fail_memory(error);
        return NULL;
    }
    machine->name = "defaults";
    for (size_t i = 0; i < machine_key_count; i++) {
        if (key_parse(&machine_keys[i], machine, machine_keys[i].initial, error)) continue;
        takt_machine_free(machine);
        return NULL;
    }
    return machine;
}

void takt_machine_free(takt_machine *machine) {
    if (!machine) return;
    table_free(machine->table);
    plugins_unload(machine);
    arena_free(&machine->strings);
    free(machine);
}

/* Absolute, so that `takt machine show` writes a file that works from anywhere. */
static bool resolve_path(const char *value, const char *folder, char path[PATH_MAX],
                         takt_error *error) {
    char joined[PATH_MAX];
    bool is_relative = folder && value[0] != '/';
    snprintf(joined, sizeof joined, "%s%s", is_relative ? folder : "", value);
    return realpath(joined, path) || fail(error, "%s: %s", joined, strerror(errno));
}

static bool assign_table(takt_machine *machine, const machine_key *key, const char *value,
                         const char *folder, takt_error *error) {
    char path[PATH_MAX];
    instruction_table *table = NULL;
    if (!same_name(value, "none")) {
        if (!table_is_builtin(value)) {
            if (!resolve_path(value, folder, path, error)) return false;
            value = path;
        }
        if (!(table = table_load(value, error))) return false;
    }
    if (!key_parse(key, machine, value, error)) {
        table_free(table);
        return false;
    }
    table_free(machine->table);
    machine->table = table;
    return true;
}

static bool assign_coefficients(takt_machine *machine, const machine_key *key, const char *value,
                                const char *folder, takt_error *error) {
    char path[PATH_MAX] = BUILT_IN_COEFFICIENTS;
    coefficients *table = NULL;
    if (!same_name(value, BUILT_IN_COEFFICIENTS)) {
        if (!(table = arena_array(&machine->strings, coefficients, 1))) return fail_memory(error);
        if (!resolve_path(value, folder, path, error) || !coefficients_read(table, path, error))
            return false;
    }
    if (!key_parse(key, machine, path, error)) return false;
    machine->coefficients = table;
    return true;
}

static bool assign_value(takt_machine *machine, const machine_key *key, const char *value,
                         const char *folder, takt_error *error) {
    if (key->type == KEY_TABLE) return assign_table(machine, key, value, folder, error);
    if (key_names_coefficients(key)) return assign_coefficients(machine, key, value, folder, error);
    if (key->type != KEY_POLICY || !plugin_is_path(value))
        return key_parse(key, machine, value, error);
    char path[PATH_MAX];
    return resolve_path(value, folder, path, error) && plugin_load(machine, key, path, error) &&
           key_parse(key, machine, path, error);
}

bool machine_assign(takt_machine *machine, const char *name, const char *value, const char *place,
                    const char *folder, takt_error *error) {
    own_key_list named = {.count = 0};
    const machine_key *key = key_find_or_add(&named, name, error);
    if (!key) return false;
    if (!assign_value(machine, key, value, folder, error)) return fail_at(error, "%s", key->name);
    if (key->flags & KEY_IS_OWN) key = own_keys_holder(key);
    if (key_is_dram_preset(key)) dram_preset_apply(machine);
    machine->origins[key - machine_keys].place =
        place ? arena_string(&machine->strings, place) : NULL;
    machine->origins[key - machine_keys].order = ++machine->assignments;
    return true;
}

bool takt_machine_set(takt_machine *machine, const char *key, const char *value,
                      takt_error *error) {
    return machine_assign(machine, key, value, NULL, NULL, error);
}

bool takt_machine_get(const takt_machine *machine, const char *key, char value[TAKT_VALUE_SIZE],
                      takt_error *error) {
    own_key_list named = {.count = 0};
    const machine_key *found = key_find_or_add(&named, key, error);
    if (found && (found->flags & KEY_IS_OWN) && !own_key_exists(found, machine))
        return fail(error, "%s is not a key of this machine", key);
    if (found) key_format(found, machine, value);
    return found != NULL;
}

const char *cache_level_name(cache_level level) {
    static const char *const names[CACHE_LEVELS] = {"l1i", "l1d", "l2", "l3"};
    return names[level];
}

bool machine_has_extension(const takt_machine *machine, const char *extension) {
    if (!extension) return true;
    for (const char *word = machine->extensions; *word; word += strspn(word, ", ")) {
        size_t length = strcspn(word, ", ");
        if (length == strlen(extension) && strncasecmp(word, extension, length) == 0) return true;
        word += length;
    }
    return false;
}

bool machine_builtin_name(size_t index, char name[TAKT_VALUE_SIZE]) {
    for (const embedded_file *file = shipped_files; file->name; file++) {
        if (!ends_with(file->name, ".ini") || index-- > 0) continue;
        snprintf(name, TAKT_VALUE_SIZE, "%.*s", (int)(strlen(file->name) - strlen(".ini")),
                 file->name);
        return true;
    }
    return false;
}
