#include "methods/programs/list.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/number.h"
#include "base/scratch.h"
#include "base/text.h"
#include "engine/machine/shipped.h"
#include "methods/lab/target_template.h"
#include "methods/programs/inputs.h"

enum { MAX_FILE_SIZE = 1 << 20 };

static bool parse_setting(listed_program *program, const char *name, const char *value,
                          takt_error *error) {
    uint64_t status;
    if (same_name(name, "name")) return (program->name = value);
    if (same_name(name, "package")) return (program->package = value);
    if (same_name(name, "input")) return (program->input = value);
    if (same_name(name, "aside")) {
        program->is_aside = same_name(value, "on");
        return program->is_aside || same_name(value, "off") ||
               fail(error, "aside is on or off, not %s", value);
    }
    if (same_name(name, "seconds"))
        return (parse_real(value, &program->measured.best, error) && program->measured.best > 0) ||
               fail(error, "seconds takes a time over 0, not %s", value);
    if (!same_name(name, "status"))
        return fail(error,
                    "%s is not one of name, package, input, aside, seconds and status; "
                    "to set a variable, start the command with env",
                    name);
    if (!parse_count(value, &status, error) || status > UINT8_MAX)
        return fail(error, "status is from 0 to 255, not %s", value);
    program->exit_status = (int)status;
    return true;
}

static bool is_installed(const char *program) {
    if (strchr(program, '/')) return access(program, X_OK) == 0;
    const char *folders = getenv("PATH");
    for (const char *at = folders ? folders : "/usr/bin:/bin"; *at; at += strspn(at, ":")) {
        char path[PATH_MAX];
        size_t length = strcspn(at, ":");
        snprintf(path, sizeof path, "%.*s/%s", (int)length, at, program);
        if (access(path, X_OK) == 0) return true;
        at += length;
    }
    return false;
}

/* Returns the word, or the path of the file that it stands for. NULL after a failure. */
static char *resolve(program_list *self, const char *word, takt_error *error) {
    char path[PATH_MAX];
    bool is_made = is_made_input(word);
    if (is_made && !make_input(word, self->folder, path, error)) return NULL;
    char *resolved =
        strcmp(word, "{output}") == 0
            ? arena_printf(&self->memory, "%s/output%zu", self->folder, self->programs.count)
            : arena_string(&self->memory, is_made ? path : word);
    if (!resolved) (void)fail_memory(error);
    return resolved;
}

static bool parse_program(program_list *self, const char *line, takt_error *error) {
    if (self->programs.count == MAX_LISTED_PROGRAMS)
        return fail(error, "over %d programs, the limit", MAX_LISTED_PROGRAMS);
    listed_program program = {.argv = template_split(line, &self->memory, error)};
    if (!program.argv) return false;
    for (char *word; (word = *program.argv) && word[strcspn(word, "=/")] == '='; program.argv++) {
        const char *name = strsep(&word, "=");
        if (!parse_setting(&program, name, word, error)) return false;
    }
    if (!program.argv[0]) return fail(error, "the line has settings, but no program");
    if (!program.name) program.name = basename(program.argv[0]);
    if ((program.is_missing = !is_installed(program.argv[0])))
        program.failure = "it is not installed";
    for (char **word = program.argv; *word && !program.is_missing; word++)
        if (!(*word = resolve(self, *word, error))) return false;
    if (program.input && !program.is_missing &&
        !(program.input = resolve(self, program.input, error)))
        return false;
    return array_push(&self->programs, program) || fail_memory(error);
}

static bool parse_line(program_list *self, char *line, takt_error *error) {
    static const char title[] = "takt-programs ";
    uint64_t format;
    if (!*line || *line == '#') return true;
    if (strncasecmp(line, title, strlen(title)) != 0) return parse_program(self, line, error);
    return (parse_count(trim(line + strlen(title)), &format, error) && format >= 1 &&
            format <= PROGRAMS_FORMAT) ||
           fail(error, "this takt reads lists of format %d, not %s", PROGRAMS_FORMAT,
                line + strlen(title));
}

/* A backslash at the end of a line continues it. */
static char *next_whole_line(text *source) {
    char *line = text_line(source);
    while (line && ends_with(line, "\\") && text_line(source)) line[strlen(line)] = '\n';
    return line ? trim(line) : NULL;
}

bool programs_read(program_list *self, const char *path, takt_error *error) {
    const char *suite = shipped_text("programs/", "suite", ".txt");
    self->name = path ? path : "the suite";
    text source;
    if (!(path ? text_open(&source, path, MAX_FILE_SIZE, error)
               : text_from_bytes(&source, self->name, suite, strlen(suite), error)))
        return false;
    bool ok = scratch_make_folder("programs", self->folder, error);
    if (!ok) self->folder[0] = '\0';
    for (char *line; ok && (line = next_whole_line(&source));)
        ok = parse_line(self, line, error) || fail_at(error, "%s:%u", self->name, source.line);
    text_close(&source);
    return ok && (self->programs.count > 0 || fail(error, "%s lists no program", self->name));
}

void programs_free(program_list *self) {
    if (self->folder[0]) scratch_remove(self->folder);
    free(self->programs.items);
    arena_free(&self->memory);
}

void programs_keep_only(program_list *self, bool aside) {
    size_t kept = 0;
    for (size_t i = 0; i < self->programs.count; i++)
        if (self->programs.items[i].is_aside == aside)
            self->programs.items[kept++] = self->programs.items[i];
    self->programs.count = kept;
}

error_summary programs_errors(const program_list *self, bool aside, double ghz) {
    error_summary summary = {0};
    for (size_t i = 0; i < self->programs.count; i++) {
        const listed_program *program = &self->programs.items[i];
        if (!program_is_usable(program) || program->is_aside != aside) continue;
        double size = fabs(program_error(program, ghz));
        summary.mean += (size - summary.mean) / (double)++summary.count;
        if (size >= summary.worst) summary.worst = size, summary.worst_name = program->name;
    }
    return summary;
}
