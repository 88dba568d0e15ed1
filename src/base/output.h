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

/* Tells early, before long work, whether `path` can be written. It leaves nothing behind. */
bool output_check(const char *path, takt_error *error);

/* Makes an empty file in $TMPDIR, which the caller removes. */
bool output_make_scratch(char path[PATH_MAX], takt_error *error);
/* The same for a folder, which output_remove_folder removes with all that is in it. Its path is
 * absolute. */
bool output_make_scratch_folder(const char *stem, char path[PATH_MAX], takt_error *error);
void output_remove_folder(const char *path);

/* "-" is standard output. */
bool output_open(output *out, const char *path, takt_error *error);
/* Puts the file in place, or tells why it could not be written. Either way `out` is closed. */
bool output_commit(output *out, takt_error *error);
void output_abandon(output *out);

bool write_whole_file(const char *path, const char *contents, takt_error *error);

#endif
