/* The one reader and writer of tables in text. The reader takes them as spreadsheets save them:
 * with commas, semicolons, tabs or bars, quotes, blank rows, and comment lines that start with #.
 */
#ifndef TAKT_BASE_CSV_H
#define TAKT_BASE_CSV_H

#include <stdio.h>

#include "base/array.h"
#include "base/text.h"

typedef struct {
    /* The row at hand: unquoted, trimmed, and without the empty fields at its end. The strings
     * last until the reader is closed. */
    ARRAY_OF(char *) fields;
    unsigned line; /* on which it starts */
    bool failed;

    const char *name;
    char separator, decimal_mark; /* `decimal_mark` is 0 if it is not known */
    text source;
} csv_reader;

/* "-" is standard input. A file of over `limit` bytes is refused. `path` must outlast it. */
bool csv_open(csv_reader *reader, const char *path, size_t limit, takt_error *error);
bool csv_from_bytes(csv_reader *reader, const char *name, const char *bytes, size_t size,
                    takt_error *error);
/* Moves to the next row that holds anything. False at the end, or with `failed` set. */
bool csv_next(csv_reader *reader, takt_error *error);
void csv_close(csv_reader *reader);

/* Returns "" for a column past the end of the row. */
const char *csv_field(const csv_reader *reader, size_t column);
/* Parses a number, which may have thousands separators. An ambiguous one such as "1,234" is
 * refused, unless the table's other numbers show that the comma is a decimal mark. */
bool csv_real(const csv_reader *reader, const char *field, double *value, takt_error *error);
/* Takes the current row as a header, and returns the column called `name` (see same_name), or
 * SIZE_MAX. */
size_t csv_column(const csv_reader *reader, const char *name);

/* Writes with commas. Start it as {file}; the file's own error state tells of a failure. */
typedef struct {
    FILE *file;
    bool is_in_row;
} csv_writer;

/* Writes a user's text. It is quoted where needed, and escaped so that no spreadsheet runs it as a
 * formula. */
void csv_write_text(csv_writer *writer, const char *string);
/* A number, or other text of takt's own that needs no quotes. */
PRINTF_LIKE(2) void csv_write(csv_writer *writer, const char *format, ...);
void csv_end_row(csv_writer *writer);

#endif
