/* Temporary files. Each one's name says which process owns it, so that a later run can remove what
 * a killed one left. */
#ifndef TAKT_BASE_SCRATCH_H
#define TAKT_BASE_SCRATCH_H

#include <limits.h>

#include "base/error.h"

/* A name beside `path` that is the calling thread's own; the caller frees it. NULL when memory runs
 * out. */
char *scratch_name_beside(const char *path);

/* Makes an empty file in $TMPDIR, which the caller removes. */
bool scratch_make_file(char path[PATH_MAX], takt_error *error);
/* The same for a folder, whose path is absolute and whose name starts with `stem`. */
bool scratch_make_folder(const char *stem, char path[PATH_MAX], takt_error *error);
/* Leaves a folder for the user to look at: no later run removes it. */
void scratch_keep_folder(const char *path);
/* Removes a file, or a folder with all that is in it. */
void scratch_remove(const char *path);

/* Removes the folder's temporary files whose owners ran on this host, and are gone. */
void scratch_remove_abandoned(const char *folder);

#endif
