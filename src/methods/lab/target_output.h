/* One output stream of a command, searched for the metric in bounded memory. */
#ifndef TAKT_METHODS_LAB_TARGET_OUTPUT_H
#define TAKT_METHODS_LAB_TARGET_OUTPUT_H

#include <regex.h>

#include "base/array.h"
#include "base/error.h"

typedef struct {
    const regex_t *metric; /* or NULL */
    ARRAY_OF(char) latest; /* older text has been searched, and dropped */
    bool has_match;
    char match[64]; /* the first group of the first match */
} command_output;

/* Reads some of the text that is waiting in `file`. Returns false at its end, or if none is
 * waiting. */
bool command_output_read(command_output *output, int file);
/* After the last read: whether the metric matched. */
bool command_output_finish(command_output *output);
bool command_output_number(const command_output *output, double *value, takt_error *error);
/* Adds the last few lines to the string in `buffer`, if there are any. */
void command_output_quote(const command_output *output, const char *name, char *buffer,
                          size_t size);

#endif
