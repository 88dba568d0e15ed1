/* Made-up input files for real programs. The same kind and count give the same bytes anywhere. */
#ifndef TAKT_METHODS_PROGRAMS_INPUTS_H
#define TAKT_METHODS_PROGRAMS_INPUTS_H

#include <limits.h>

#include "base/error.h"

/* Whether a word names such a file, as `{text:500k}` does. */
bool is_made_input(const char *word);
/* Writes the file into `folder`, unless it is there already. */
bool make_input(const char *word, const char *folder, char path[PATH_MAX], takt_error *error);

#endif
