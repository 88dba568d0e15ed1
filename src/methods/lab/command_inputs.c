#include "methods/lab/command_inputs.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "methods/lab/file_state.h"

static digest_name state_of(const char *path, bool reads) {
    digest state = {0};
    digest_add_state(&state, path, reads);
    return digest_format(state);
}

/* A path need not be valid UTF-8, so its hash stands for it in what is stored. */
static digest_name name_of(const char *path) {
    digest name = {0};
    digest_add_text(&name, path);
    return digest_format(name);
}

static bool add_file(json_t *files, const char *start, size_t length, json_t *known) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%.*s", (int)length, start);
    if (!is_regular_file(path)) return true;
    digest_name name = name_of(path), stamp = state_of(path, false);
    json_t *file = json_object_get(known, name.text);
    if (!file || strcmp(json_string_value(json_object_get(file, "stamp")), stamp.text) != 0) {
        file = json_pack("{so ss ss}", "path", json_string_nocheck(path), "stamp", stamp.text,
                         "contents", state_of(path, true).text);
        if (json_object_set_new(known, name.text, file) != 0) return false;
    }
    return json_object_set(files, name.text, file) == 0;
}

/* A file may be a whole word, follow "--flag=", or be within the script of `sh -c`. */
json_t *command_files(char *const *words, json_t *known) {
    static const char separators[] = " \t\n=,:;&|<>()@'\"";
    json_t *files = json_object();
    bool ok = files != NULL;
    for (; ok && *words; words++) {
        const char *value = strchr(*words, '=');
        ok = add_file(files, *words, strlen(*words), known) &&
             (!value || add_file(files, value + 1, strlen(value + 1), known));
        for (const char *at = *words; ok && *(at += strspn(at, separators));
             at += strcspn(at, separators))
            ok = add_file(files, at, strcspn(at, separators), known);
    }
    if (ok) return files;
    json_decref(files);
    return NULL;
}

json_t *command_inputs_add(const json_t *figures, json_t *files) {
    json_t *all = json_deep_copy(figures), *inputs = json_object();
    bool ok = json_object_set_new(all, "inputs", inputs) == 0;
    for (void *at = json_object_iter(files); ok && at; at = json_object_iter_next(files, at)) {
        const json_t *file = json_object_iter_value(at);
        digest_name stamp = state_of(json_string_value(json_object_get(file, "path")), false);
        if (strcmp(json_string_value(json_object_get(file, "stamp")), stamp.text) == 0)
            ok = json_object_set(inputs, json_object_iter_key(at),
                                 json_object_get(file, "contents")) == 0;
    }
    if (ok) return all;
    json_decref(all);
    return NULL;
}

bool command_inputs_match(const json_t *figures, const json_t *files) {
    json_t *inputs = json_object_get(figures, "inputs");
    for (void *at = json_object_iter(inputs); at; at = json_object_iter_next(inputs, at)) {
        const json_t *file = json_object_get(files, json_object_iter_key(at));
        if (!json_equal(json_object_iter_value(at), json_object_get(file, "contents")))
            return false;
    }
    return true;
}
