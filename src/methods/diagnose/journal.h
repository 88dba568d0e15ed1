/* The cycles of the runs so far, in memory and perhaps in a file, from which a later run resumes.
 */
#ifndef TAKT_METHODS_DIAGNOSE_JOURNAL_H
#define TAKT_METHODS_DIAGNOSE_JOURNAL_H

#include <limits.h>

#include "methods/lab/target.h"

typedef struct journal journal;

/* Changes with the command, the current directory, and the files that the command names. */
uint64_t journal_identity(const target_command *command);
/* In the user's cache directory, which it makes. False if there is none. */
bool journal_default_path(uint64_t identity, char path[PATH_MAX]);

/* `path` may be NULL. Results that the file holds for another identity are left alone. */
journal *journal_open(const char *path, uint64_t identity, takt_error *error);
void journal_close(journal *self);

/* Many threads may call these two. */
bool journal_find(journal *self, uint64_t run, double *cycles);
bool journal_add(journal *self, uint64_t run, double cycles, takt_error *error);

/* How many of the file's results have been used. */
size_t journal_resumed(const journal *self);

#endif
