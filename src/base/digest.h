/* A 128-bit hash of some contents. It guards against accidents, but is not cryptographic. */
#ifndef TAKT_BASE_DIGEST_H
#define TAKT_BASE_DIGEST_H

#include "base/error.h"

/* A zeroed digest is that of no contents. */
typedef struct {
    uint64_t halves[2];
} digest;

typedef struct {
    char text[33];
} digest_name;

void digest_add(digest *self, const void *data, size_t size);
void digest_add_text(digest *self, const char *string);
/* Adds the contents of a regular file. */
bool digest_add_file(digest *self, const char *path, takt_error *error);
/* Adds the program that execvp would find. Returns false if there is none that can be read. */
bool digest_add_program(digest *self, const char *name);

digest_name digest_format(digest self);

#endif
