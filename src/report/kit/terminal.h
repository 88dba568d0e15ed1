/* What every text report shares: colour, safe text and bars. */
#ifndef TAKT_REPORT_KIT_TERMINAL_H
#define TAKT_REPORT_KIT_TERMINAL_H

#include <stdio.h>

#include "base/compiler.h"

/* The styles are empty strings unless `file` is a terminal and NO_COLOR is unset. */
typedef struct {
    FILE *file;
    const char *bold, *dim, *accent, *warning, *plain;
    bool has_unicode;
} terminal;

terminal terminal_for(FILE *file);

/* The columns that UTF-8 text takes, at one for each character. */
unsigned terminal_columns(const char *string);

/* Users' text, with control characters made harmless, cut or padded to `width` columns. With a
 * width of 0 it is written whole. */
void terminal_text(const terminal *out, const char *string, unsigned width);

/* The same for a message of one or more lines, which it ends. */
void terminal_lines(const terminal *out, const char *message);

/* `share` of `width` columns, for the end of a line. */
void terminal_bar(const terminal *out, double share, unsigned width);

void terminal_heading(const terminal *out, const char *heading);

/* A sentence of a list, indented and broken between words. It may hold users' text. */
void terminal_item(const terminal *out, const char *sentence);

/* One line, in which `name` is users' text. */
void terminal_warning(const terminal *out, const char *before, const char *name, const char *after);

/* "PREFIXsubject on machine", in bold. */
void terminal_title(const terminal *out, const char *prefix, const char *subject,
                    const char *machine);

/* Whether `file` is a terminal that can erase a line. */
bool terminal_takes_escapes(FILE *file);

#endif
