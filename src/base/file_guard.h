/* Every file that takt reads or writes is shown to these first, however it was named. The library's
 * versions allow everything. The command line links in its own, which keep an output from
 * replacing an input: see cli/files.c. */
#ifndef TAKT_BASE_FILE_GUARD_H
#define TAKT_BASE_FILE_GUARD_H

#include "base/error.h"

bool file_guard_allows_reading(const char *path, takt_error *error);
bool file_guard_allows_writing(const char *path, takt_error *error);

#endif
