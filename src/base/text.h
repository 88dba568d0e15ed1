/* The one reader of text files. It takes them as people save them: UTF-8 with or without a
 * byte-order mark, UTF-16, UTF-32, Windows-1252, and any line ending. */
#ifndef TAKT_BASE_TEXT_H
#define TAKT_BASE_TEXT_H

#include "base/error.h"

typedef struct {
    char *contents; /* UTF-8; each line ends in '\n' alone */
    char *next;
    unsigned line; /* the number of the line last returned */
} text;

/* "-" is standard input. A file of over `limit` bytes is refused. */
bool text_open(text *file, const char *path, size_t limit, takt_error *error);
bool text_from_bytes(text *file, const char *name, const char *bytes, size_t size,
                     takt_error *error);
/* The next line, which the caller may change; NULL after the last. */
char *text_line(text *file);
void text_close(text *file);

/* The raw bytes of a file, with a NUL after them. The caller frees them. */
char *read_file(const char *path, size_t limit, size_t *size, takt_error *error);

/* Whether it can be read more than once: not a pipe, a device or "-". */
bool is_regular_file(const char *path);

/* Drops white space from both ends, in place. */
char *trim(char *string);
/* Cuts `string` at the first of `marks` that starts it or follows white space, and trims it. */
char *strip_comment(char *string, const char *marks);
/* Equal but for letter case, and '-' or ' ' for '_'. */
bool same_name(const char *a, const char *b);
bool ends_with(const char *string, const char *ending);
/* Adds to the string in `buffer`, as far as there is room. */
PRINTF_LIKE(3) void append(char *buffer, size_t size, const char *format, ...);

#endif
