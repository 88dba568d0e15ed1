#include "methods/lab/identity.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "engine/machine/coefficients.h"
#include "engine/machine/plugin.h"
#include "engine/machine/table.h"
#include "engine/version.h"
#include "methods/lab/command_inputs.h"
#include "methods/lab/target_template.h"

struct known_file {
    const char *name;
    bool is_program;
    digest contents;
};

bool identifier_open(identifier *self, const job_target *on, takt_error *error) {
    *self = (identifier){.target = on};
    if (!on->command.template) return variant_open(&self->scratch, on->machine, error);
    self->named_files = json_object();
    self->words = template_split(on->command.template, &self->memory, error);
    return self->words != NULL;
}

void identifier_close(identifier *self) {
    variant_close(&self->scratch);
    json_decref(self->named_files);
    free(self->files.items);
    arena_free(&self->memory);
}

/* A program that is missing on this host is no error, since it may exist on a cluster's nodes. */
static bool add_contents(identifier *self, digest *key, const char *name, bool is_program,
                         takt_error *error) {
    size_t at = 0;
    while (at < self->files.count && (self->files.items[at].is_program != is_program ||
                                      strcmp(self->files.items[at].name, name) != 0))
        at++;
    if (at == self->files.count) {
        struct known_file file = {arena_string(&self->memory, name), is_program, {{0}}};
        if (is_program)
            digest_add_program(&file.contents, name);
        else if (!digest_add_file(&file.contents, name, error))
            return false;
        if (!file.name || !array_push(&self->files, file)) return fail_memory(error);
    }
    digest_add(key, &self->files.items[at].contents, sizeof(digest));
    return true;
}

static bool names_file(const machine_key *key, const char *value) {
    if (key_names_coefficients(key)) return !same_name(value, BUILT_IN_COEFFICIENTS);
    return key->type == KEY_TABLE ? !same_name(value, "none") && !table_is_builtin(value)
                                  : key->type == KEY_POLICY && plugin_is_path(value);
}

static bool add_machine(identifier *self, digest *key, const job *work, takt_error *error) {
    const takt_machine *machine = self->scratch.machine;
    if (!variant_reset(&self->scratch, error) ||
        !variant_apply(&self->scratch, work->settings, error) ||
        !takt_machine_check(machine, error))
        return false;
    const uint64_t part[] = {self->target->skip, self->target->warmup, self->target->limit,
                             self->target->seed};
    digest_add_text(key, engine_version);
    digest_add(key, part, sizeof part);
    for (const machine_key *each = machine_keys; each < machine_keys + machine_key_count; each++) {
        char value[TAKT_VALUE_SIZE];
        if (each->offset == offsetof(takt_machine, description)) continue;
        key_format(each, machine, value);
        if (!names_file(each, value))
            digest_add_text(key, value);
        else if (!add_contents(self, key, value, false, error))
            return false;
    }
    return true;
}

/* Only scripts and programs are hashed. For the other files that a command names, see
 * command_inputs.h. */
static bool is_script(const char *word) {
    static const char *const endings[] = {".py", ".sh", ".pl", ".rb", ".awk", ".jar", ".js", ".R"};
    struct stat status;
    if (stat(word, &status) != 0 || !S_ISREG(status.st_mode)) return false;
    for (size_t i = 0; i < COUNT_OF(endings); i++)
        if (ends_with(word, endings[i])) return true;
    return status.st_mode & S_IXUSR;
}

static bool add_command(identifier *self, digest *key, const job *work, takt_error *error) {
    arena memory = {0};
    target_job names = {.settings = work->settings.items, .setting_count = work->settings.count};
    char **words = template_fill(self->words, &names, &memory);
    bool ok = words || fail_memory(error);
    digest_add_text(key, self->target->command.metric);
    for (size_t i = 0; ok && words[i]; i++) {
        digest_add_text(key, words[i]);
        if (i == 0 || is_script(words[i])) ok = add_contents(self, key, words[i], i == 0, error);
    }
    arena_free(&memory);
    return ok;
}

static bool add_traces(identifier *self, digest *key, const job *work, takt_error *error) {
    arena memory = {0};
    job_traces traces;
    bool ok = job_list_traces(work, &memory, &traces) || fail_memory(error);
    for (size_t i = 0; ok && i < traces.count; i++)
        ok = add_contents(self, key, traces.paths[i], false, error);
    if (self->target->runs_alone) digest_add_text(key, "alone");
    arena_free(&memory);
    return ok;
}

bool identify(identifier *self, job *work, takt_error *error) {
    digest key = {0};
    bool ok = (self->words ? add_command : add_machine)(self, &key, work, error) &&
              (!work->trace || add_traces(self, &key, work, error));
    work->key = digest_format(key);
    return ok;
}

json_t *identify_named_files(identifier *self, const job *work) {
    arena memory = {0};
    target_job names = {.settings = work->settings.items, .setting_count = work->settings.count};
    char **words = template_fill(self->words, &names, &memory);
    json_t *files = words ? command_files(words, self->named_files) : NULL;
    arena_free(&memory);
    return files;
}
