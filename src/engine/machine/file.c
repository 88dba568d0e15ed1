/* Reading and writing machine files. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/array.h"
#include "base/ini.h"
#include "base/number.h"
#include "base/suggest.h"
#include "engine/machine/champsim_config.h"
#include "engine/machine/keys.h"
#include "engine/machine/names.h"
#include "engine/machine/own_keys.h"
#include "engine/machine/shipped.h"

enum { MAX_FILE_SIZE = 1 << 20, MAX_DEPTH = 16 };

typedef struct {
    const char *key, *value, *place;
} assignment;

/* One file. Its keys are held back until the machine that it extends is in place. */
typedef struct {
    arena strings;
    ARRAY_OF(assignment) assignments;
    assignment extends;
} machine_file;

static bool check_format(const char *value, takt_error *error) {
    uint64_t format;
    if (!parse_count(value, &format, error)) return fail_at(error, "machine.format");
    if (format >= 1 && format <= MACHINE_FORMAT) return true;
    return fail(error, "this takt reads machine files of format %d, not %s", MACHINE_FORMAT, value);
}

static bool is_header_key(const char *key, const char *name) {
    return same_name(key + (strncasecmp(key, "machine.", 8) == 0 ? 8 : 0), name);
}

/* As "prefetcher.degree" does, which belongs under [l2]. */
static bool starts_with_policy(const char *name) {
    for (policy_place place = 0; place < POLICY_PLACES; place++) {
        const char *word = strchr(policy_key_at(place)->name, '.') + 1;
        if (strncasecmp(name, word, strlen(word)) == 0 && name[strlen(word)] == '.') return true;
    }
    return false;
}

static bool collect(void *context, const ini_entry *entry, takt_error *error) {
    machine_file *file = context;
    bool is_whole =
        !entry->section[0] || (strchr(entry->name, '.') && !starts_with_policy(entry->name));
    assignment found = {
        is_whole ? arena_string(&file->strings, entry->name)
                 : arena_printf(&file->strings, "%s.%s", entry->section, entry->name),
        arena_string(&file->strings, entry->value), arena_string(&file->strings, entry->place)};
    if (!found.key || !found.value || !found.place) return fail_memory(error);
    if (is_header_key(found.key, "format")) return check_format(found.value, error);
    if (!is_header_key(found.key, "extends"))
        return array_push(&file->assignments, found) || fail_memory(error);
    if (file->extends.key) return fail(error, "a machine extends only one other");
    file->extends = found;
    return true;
}

static bool no_such_machine(const char *name, takt_error *error) {
    char known[TAKT_VALUE_SIZE];
    suggestion nearest = suggestion_for(name);
    for (size_t i = 0; machine_builtin_name(i, known); i++) suggestion_consider(&nearest, known);
    return fail(error, "%s is neither a built-in machine nor a file%s", name,
                nearest.hint[0] ? nearest.hint : "; `takt machine list` lists the machines");
}

/* A built-in name comes first, so that a stray file cannot change what "skylake" means. Its
 * other names come after files. */
static bool open_machine(const char *name, const char *folder, text *source, char path[PATH_MAX],
                         takt_error *error) {
    const char *shipped = shipped_text("", name, ".ini");
    snprintf(path, PATH_MAX, "%s%s", shipped || name[0] == '/' ? "" : folder, name);
    if (shipped) return text_from_bytes(source, name, shipped, strlen(shipped), error);
    struct stat status;
    if (stat(path, &status) != 0 && name[0] && !ends_with(name, ".ini"))
        append(path, PATH_MAX, ".ini");
    if (stat(path, &status) == 0 && name[0]) return text_open(source, path, MAX_FILE_SIZE, error);
    char buffer[PATH_MAX];
    const char *other = machine_name_resolve(name, buffer);
    return other == name ? no_such_machine(name, error)
                         : open_machine(other, "", source, path, error);
}

/* `request` names the machine, and the place that asked for it, if any. */
static bool apply(takt_machine *machine, const assignment *request, const char *from_folder,
                  unsigned depth, takt_error *error) {
    text source = {0};
    char path[PATH_MAX];
    if (depth > MAX_DEPTH)
        return fail(error, "%s: %s extends itself, or the chain is over %d machines long",
                    request->place, request->value, MAX_DEPTH);
    if (!open_machine(request->value, from_folder, &source, path, error))
        return request->place && fail_at(error, "%s", request->place);

    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%.*s", (int)(basename(path) - path), path);
    if (is_champsim_config(source.contents)) {
        bool ok = apply(machine, &(assignment){.value = CHAMPSIM_MACHINE}, "", depth + 1, error) &&
                  champsim_config_apply(machine, source.contents, path, folder, error);
        text_close(&source);
        return ok;
    }
    machine_file file = {0};
    bool ok = ini_read(&source, path, collect, &file, error);
    if (ok && !file.extends.key && file.assignments.count == 0)
        ok = fail(error, "%s sets no key; start it with \"extends = skylake\"", path);
    if (ok && file.extends.key) ok = apply(machine, &file.extends, folder, depth + 1, error);
    machine->description = ""; /* a machine does not inherit it */
    for (size_t i = 0; ok && i < file.assignments.count; i++) {
        const assignment *next = &file.assignments.items[i];
        ok = machine_assign(machine, next->key, next->value, next->place, folder, error) ||
             fail_at(error, "%s", next->place);
    }
    free(file.assignments.items);
    arena_free(&file.strings);
    text_close(&source);
    return ok;
}

takt_machine *takt_machine_load(const char *name, takt_error *error) {
    takt_machine *machine = machine_create(error);
    if (!machine) return NULL;
    machine->name = arena_string(&machine->strings, name);
    if ((machine->name || fail_memory(error)) &&
        apply(machine, &(assignment){.value = name}, "", 0, error))
        return machine;
    takt_machine_free(machine);
    return NULL;
}

static void write_key(const takt_machine *machine, const machine_key *key, const char *name,
                      const char *note, FILE *out) {
    enum { COMMENT_COLUMN = 32 };
    char value[TAKT_VALUE_SIZE];
    key_format(key, machine, value);
    if (ini_needs_quotes(value)) {
        if (note) fprintf(out, "# %s\n", note);
        fprintf(out, "%s = \"%s\"\n", name, value);
        return;
    }
    int used = fprintf(out, "%s = %s", name, value);
    fprintf(out, "%*s # ", used < COMMENT_COLUMN ? COMMENT_COLUMN - used : 0, "");
    if (note)
        fprintf(out, "%s\n", note);
    else
        fprintf(out, "%s%s%s\n", key->unit, key->unit[0] ? ": " : "", key->help);
}

void takt_machine_write(const takt_machine *machine, FILE *out) {
    machine_write_with_notes(machine, NULL, out);
}

void machine_write_with_notes(const takt_machine *machine, const char *const *notes, FILE *out) {
    fprintf(out, "[machine]\nformat = %d\n", MACHINE_FORMAT);
    for (size_t i = 0; i < machine_key_count; i++) {
        const char *name = machine_keys[i].name;
        int section_length = (int)strcspn(name, ".");
        if (i > 0 && key_starts_section(&machine_keys[i]))
            fprintf(out, "\n[%.*s]\n", section_length, name);
        write_key(machine, &machine_keys[i], name + section_length + 1, notes ? notes[i] : NULL,
                  out);
    }
}
