/* Converts rows of parameters to and from a machine's keys and its instruction table. */
#ifndef TAKT_METHODS_TUNE_LINES_H
#define TAKT_METHODS_TUNE_LINES_H

#include "methods/tune/space.h"

param_row row_of_keys(const tune_space *space);
void row_set_keys(const tune_space *space, const param_row *values, takt_machine *machine);

/* Reads a form's parameters from its line in the table, or from its class if it has no line. */
param_row row_of_form(const tune_space *space, uint32_t row);
/* `line->ports` points into `ports`. */
void row_make_line(const tune_space *space, uint32_t row, const param_row *values,
                   form_timing *line, port_set ports[MAX_FORM_SLOTS]);
/* False if the machine already gives the form these values, through its table or its class. */
bool row_needs_line(const tune_space *space, uint32_t row, const param_row *values);

typedef struct {
    char text[4 * MAX_FORM_SLOTS + 2 * TAKT_VALUE_SIZE];
} line_text;

/* "2*p06 p1 | 3 | busy=2", with the first column `width` wide. */
line_text line_format(const form_timing *line, int width);

enum { FORM_WIDTH = 36, UOPS_WIDTH = 20 };

/* Writes a whole line, with a comment that says `how` it came about. That also tells
 * scripts/make_table.py to keep it. `before` and its `old` comment may be NULL. */
void line_write(FILE *out, const form_timing *line, const char *how, const form_timing *before,
                const char *old);

#endif
