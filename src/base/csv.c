#include "base/csv.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/number.h"

static const char *past_line(const char *at) {
    at = strchrnul(at, '\n');
    return at + (*at != '\0');
}

static bool is_comment(const char *line) {
    return line[strspn(line, " \t")] == '#';
}

/* How many of the first lines have `separator` after some text, and outside quotes. */
static unsigned lines_split_by(const char *contents, char separator) {
    enum { SAMPLED_LINES = 100 };
    unsigned count = 0;
    bool is_quoted = false;
    for (unsigned i = 0; i < SAMPLED_LINES && *contents; i++, contents = past_line(contents)) {
        if (!is_quoted && is_comment(contents)) continue;
        bool splits = false;
        const char *end = strchrnul(contents, '\n');
        while (end > contents && (end[-1] == ' ' || end[-1] == '\t')) end--;
        for (const char *at = contents + strspn(contents, " \t"); at < end; at++) {
            is_quoted ^= *at == '"';
            splits |= !is_quoted && *at == separator;
        }
        count += splits;
    }
    return count;
}

/* The comma is tried last, since in a file with another separator it is a decimal comma. */
static char separator_of(const char *contents) {
    char best = ',';
    unsigned most = 0;
    for (const char *candidate = "\t;|,"; *candidate; candidate++) {
        unsigned count = lines_split_by(contents, *candidate);
        if (count > most) best = *candidate;
        most = max_u64(most, count);
    }
    return best;
}

/* Spreadsheets write semicolons where the comma is decimal, and a point then marks thousands. */
static char decimal_mark_of(const char *contents, char separator) {
    enum { SAMPLED_FIELDS = 10000 };
    if (separator == ',') return '.';
    const char ends[] = {'\n', '"', separator, '\0'};
    for (unsigned i = 0; i < SAMPLED_FIELDS && *(contents += strspn(contents, ends)); i++) {
        contents += strspn(contents, " ");
        size_t length = strcspn(contents, ends);
        char mark = decimal_mark_in(contents, length);
        if (mark) return mark;
        contents += length;
    }
    return separator == ';' ? '\0' : '.';
}

static void choose_marks(csv_reader *reader) {
    const char *start = reader->source.contents;
    if (strncasecmp(start, "sep=", strlen("sep=")) == 0 && strcspn(start, "\n") == strlen("sep=;"))
        reader->separator = text_line(&reader->source)[strlen("sep=")]; /* Excel's own hint */
    else
        reader->separator = separator_of(start);
    reader->decimal_mark = decimal_mark_of(reader->source.next, reader->separator);
}

bool csv_open(csv_reader *reader, const char *path, size_t limit, takt_error *error) {
    *reader = (csv_reader){.name = strcmp(path, "-") == 0 ? "standard input" : path};
    if (!text_open(&reader->source, path, limit, error)) return false;
    choose_marks(reader);
    return true;
}

bool csv_from_bytes(csv_reader *reader, const char *name, const char *bytes, size_t size,
                    takt_error *error) {
    *reader = (csv_reader){.name = name};
    if (!text_from_bytes(&reader->source, name, bytes, size, error)) return false;
    choose_marks(reader);
    return true;
}

void csv_close(csv_reader *reader) {
    free(reader->fields.items);
    text_close(&reader->source);
    *reader = (csv_reader){0};
}

/* Moves a quoted field's text to `*to`, and returns what follows it; NULL if it never ends. */
static char *unquote(text *source, char *at, char **to) {
    for (at++; *at; at++) {
        if (*at == '"' && *++at != '"') return at;
        source->line += *at == '\n';
        *(*to)++ = *at;
    }
    return NULL;
}

static bool split_row(csv_reader *reader, takt_error *error) {
    text *source = &reader->source;
    for (char ending = reader->separator; ending == reader->separator;) {
        char *field = source->next, *to = field, *at = field + strspn(field, " ");
        if (*at == '"' && !(at = unquote(source, at, &to)))
            return fail(error, "%s:%u: a quote is never closed", reader->name, reader->line);
        while (*at && *at != '\n' && *at != reader->separator) *to++ = *at++;
        ending = *at;
        source->next = at + (ending != '\0');
        *to = '\0';
        if (!array_push(&reader->fields, trim(field))) return fail_memory(error);
    }
    while (reader->fields.count > 0 && !*reader->fields.items[reader->fields.count - 1])
        reader->fields.count--;
    return true;
}

bool csv_next(csv_reader *reader, takt_error *error) {
    text *source = &reader->source;
    reader->fields.count = 0;
    while (*source->next && reader->fields.count == 0 && !reader->failed) {
        if (is_comment(source->next)) {
            text_line(source);
            continue;
        }
        reader->line = ++source->line;
        reader->failed = !split_row(reader, error);
    }
    return reader->fields.count > 0 && !reader->failed;
}

const char *csv_field(const csv_reader *reader, size_t column) {
    return column < reader->fields.count ? reader->fields.items[column] : "";
}

bool csv_real(const csv_reader *reader, const char *field, double *value, takt_error *error) {
    return parse_grouped_real(field, reader->decimal_mark, value, error);
}

size_t csv_column(const csv_reader *reader, const char *name) {
    for (size_t i = 0; i < reader->fields.count; i++)
        if (same_name(reader->fields.items[i], name)) return i;
    return SIZE_MAX;
}

static void start_field(csv_writer *writer) {
    if (writer->is_in_row) fputc(',', writer->file);
    writer->is_in_row = true;
}

void csv_write_text(csv_writer *writer, const char *string) {
    start_field(writer);
    bool is_formula = *string && strchr("=+-@\t\r", *string);
    bool is_quoted = is_formula || strpbrk(string, ",;|\t\"\r\n#");
    if (is_quoted) fputs(is_formula ? "\"'" : "\"", writer->file);
    for (; *string; string++) {
        if (*string == '"') fputc('"', writer->file);
        bool would_act = iscntrl((unsigned char)*string) && isatty(fileno(writer->file));
        fputc(would_act ? '?' : *string, writer->file);
    }
    if (is_quoted) fputc('"', writer->file);
}

void csv_write(csv_writer *writer, const char *format, ...) {
    start_field(writer);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(writer->file, format, arguments);
    va_end(arguments);
}

void csv_end_row(csv_writer *writer) {
    fputc('\n', writer->file);
    writer->is_in_row = false;
}
