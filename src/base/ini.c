#include "base/ini.h"

#include <ini.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    text *file;
    const char *name;
    ini_visitor *visit;
    void *context;
    takt_error *error;
    const char *value; /* of the line that inih has now */
    bool failed;
} reader;

bool ini_needs_quotes(const char *value) {
    return strpbrk(value, "#;\"'") || value[0] == ' ' || ends_with(value, " ");
}

static const char *clean_value(char *value) {
    value = trim(value);
    char *closing = value[0] == '"' || value[0] == '\'' ? strrchr(value + 1, value[0]) : NULL;
    if (!closing) return strip_comment(value, "#;");
    *closing = '\0';
    return value + 1;
}

/* inih is given each line without its value, because its buffer is too short for a path, and its
 * only setting for the buffer's size is a global. */
static char *next_line(char *buffer, int size, void *context) {
    reader *self = context;
    char *line = self->failed ? NULL : text_line(self->file);
    if (!line) return NULL;
    char *separator = line + strcspn(line, "=:#;");
    bool has_value = *separator == '=' || *separator == ':';
    self->value = has_value ? clean_value(separator + 1) : "";
    *separator = '\0';
    snprintf(buffer, (size_t)size, "%.*s%s\n", size - 4, trim(line), has_value ? "=" : "");
    return buffer;
}

static int take_entry(void *context, const char *section, const char *name,
                      UNUSED const char *value) {
    reader *self = context;
    char place[512], bare_section[64];
    snprintf(place, sizeof place, "%s:%u", self->name, self->file->line);
    snprintf(bare_section, sizeof bare_section, "%s", section);
    ini_entry entry = {trim(bare_section), name, self->value, place};
    self->failed = !self->visit(self->context, &entry, self->error);
    if (self->failed) error_prefix(self->error, "%s", place);
    return !self->failed;
}

bool ini_read(text *file, const char *name, ini_visitor *visit, void *context, takt_error *error) {
    reader self = {file, name, visit, context, error, "", false};
    int bad_line = ini_parse_stream(next_line, &self, take_entry, &self);
    if (bad_line == 0 || (self.failed && bad_line == (int)file->line)) return !self.failed;
    return fail(error, "%s:%d: expected [section] or key = value; a comment starts with #", name,
                bad_line);
}
