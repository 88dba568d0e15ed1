/* Atomic output: a file is either written whole, or left as it was. */
#ifndef TAKT_BASE_OUTPUT_H
#define TAKT_BASE_OUTPUT_H

#include <limits.h>
#include <stdio.h>

#include "base/error.h"

typedef struct {
    FILE *file;
    const char *name; /* as the user gave it */
    char *path;       /* with links resolved; NULL when writing straight to a pipe or device */
    char *temporary;
} output;

/* Whether it is a pipe, a device or a standard stream, which is written straight to. */
bool output_is_stream(const char *path);

/* Tells early, before long work, whether `path` can be written. It leaves nothing behind. */
bool output_check(const char *path, takt_error *error);

/* "-" is standard output. */
bool output_open(output *out, const char *path, takt_error *error);
/* Puts the file in place, or tells why it could not be written. Either way `out` is closed. */
bool output_commit(output *out, takt_error *error);
void output_abandon(output *out);

bool write_whole_file(const char *path, const char *contents, takt_error *error);

#endif
