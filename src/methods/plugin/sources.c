#include "methods/plugin/sources.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/file_guard.h"
#include "base/text.h"

enum { MAX_SOURCES = 256, MAX_SOURCE_SIZE = 16 << 20 };

bool is_c_source(const char *path) {
    return ends_with(path, ".c");
}

bool is_cpp_source(const char *path) {
    return ends_with(path, ".cc") || ends_with(path, ".cpp") || ends_with(path, ".cxx");
}

static bool is_source(const char *path) {
    return is_c_source(path) || is_cpp_source(path) || ends_with(path, ".h") ||
           ends_with(path, ".hpp") || ends_with(path, ".hh");
}

static bool add_file(source_list *self, const char *path, takt_error *error) {
    if (self->files.count == MAX_SOURCES)
        return fail(error, "%s has over %d source files, the limit", self->folder, MAX_SOURCES);
    const char *kept = arena_string(&self->memory, path);
    return file_guard_allows_reading(path, error) &&
           ((kept && array_push(&self->files, kept)) || fail_memory(error));
}

/* Adds the sources that match `pattern` after the first `length` bytes of `start`. */
static bool add_matches(source_list *self, const char *start, size_t length, const char *pattern,
                        takt_error *error) {
    char escaped[2 * PATH_MAX] = "";
    for (size_t i = 0; i < length; i++)
        append(escaped, sizeof escaped, "%s%c", strchr("*?[]{}\\", start[i]) ? "\\" : "", start[i]);
    append(escaped, sizeof escaped, "%s", pattern);
    glob_t found = {0};
    bool ok = glob(escaped, GLOB_BRACE, NULL, &found) != GLOB_NOSPACE || fail_memory(error);
    for (size_t i = 0; ok && i < found.gl_pathc; i++)
        ok = !is_source(found.gl_pathv[i]) || add_file(self, found.gl_pathv[i], error);
    globfree(&found);
    return ok;
}

bool sources_find(source_list *self, const char *path, takt_error *error) {
    *self = (source_list){0};
    char whole[PATH_MAX];
    struct stat status;
    if (!realpath(path, whole) || stat(whole, &status) != 0)
        return fail(error, "%s: %s", path, strerror(errno));
    bool is_folder = S_ISDIR(status.st_mode);
    if (!is_folder && (!S_ISREG(status.st_mode) || !is_source(whole)))
        return fail(error, "%s is neither a folder nor a .c, .cc or .cpp file", path);
    size_t length = is_folder ? strlen(whole) : (size_t)(strrchr(whole, '/') - whole);
    if (!(self->folder = arena_printf(&self->memory, "%.*s", (int)length, whole)))
        return fail_memory(error);
    bool is_header = !is_c_source(whole) && !is_cpp_source(whole);
    bool ok = is_folder ? add_matches(self, whole, length, "/{*,*/*,*/*/*}", error)
                        : add_file(self, whole, error) &&
                              add_matches(self, whole, strrchr(whole, '.') - whole,
                                          is_header ? ".{cc,cpp,cxx}" : ".{h,hpp,hh}", error);
    return ok && (self->files.count > 0 || fail(error, "%s holds no C or C++ file", path));
}

void sources_free(source_list *self) {
    free(self->files.items);
    arena_free(&self->memory);
}

typedef struct {
    source_list *sources;
    regex_t declaration;
    champsim_module *chosen;
    const char *rival; /* another class, which might as well be meant */
    bool is_of_older_kind;
} module_search;

static const char *keep_match(module_search *self, const char *at, regmatch_t match) {
    return arena_printf(&self->sources->memory, "%.*s", (int)(match.rm_eo - match.rm_so),
                        at + match.rm_so);
}

static bool search_file(module_search *self, const char *path, takt_error *error) {
    enum { NAME = 2, KIND = 5 };
    const char *folder = basename(self->sources->folder);
    text source;
    if (!text_open(&source, path, MAX_SOURCE_SIZE, error)) return false;
    self->is_of_older_kind |=
        strstr(source.contents, " CACHE::") || strstr(source.contents, " O3_CPU::");
    regmatch_t parts[KIND + 1];
    for (const char *at = source.contents;
         regexec(&self->declaration, at, COUNT_OF(parts), parts, 0) == 0; at += parts[KIND].rm_eo) {
        champsim_module found = {path, keep_match(self, at, parts[NAME]),
                                 keep_match(self, at, parts[KIND])};
        if (self->sources->memory.failed) break;
        if (!self->chosen->file || strcmp(found.class_name, folder) == 0)
            *self->chosen = found;
        else if (strcmp(found.class_name, self->chosen->class_name) != 0)
            self->rival = found.class_name;
    }
    text_close(&source);
    return !self->sources->memory.failed || fail_memory(error);
}

bool sources_find_module(source_list *self, champsim_module *module, takt_error *error) {
    static const char pattern[] = "(class|struct)[[:space:]]+([[:alnum:]_]+)([[:space:]]+final)?[[:"
                                  "space:]]*:([^{;]*[^[:alnum:]_])?"
                                  "(branch_predictor|btb|prefetcher|replacement)[[:space:]]*[{,]";
    module_search search = {self, .chosen = module};
    *module = (champsim_module){0};
    if (regcomp(&search.declaration, pattern, REG_EXTENDED) != 0) return fail_memory(error);
    bool ok = true;
    for (size_t i = 0; ok && i < self->files.count; i++)
        ok = search_file(&search, self->files.items[i], error);
    regfree(&search.declaration);
    if (!ok) return false;
    if (!module->file)
        return fail(error,
                    "%s has no class that derives from champsim::modules::branch_predictor, btb, "
                    "prefetcher or replacement%s",
                    self->folder,
                    search.is_of_older_kind
                        ? "; it defines members of CACHE or O3_CPU, as modules "
                          "for older ChampSims did, so move those into such a class"
                        : "");
    return !search.rival || strcmp(module->class_name, basename(self->folder)) == 0 ||
           fail(error, "%s has the modules %s and %s; name the file of one", self->folder,
                module->class_name, search.rival);
}
