/* A 128-bit name for some contents. It guards against accidents, not against forgery. */
#ifndef TAKT_BASE_DIGEST_H
#define TAKT_BASE_DIGEST_H

#include "base/error.h"

/* A zeroed one is of nothing. */
typedef struct {
    uint64_t halves[2];
} digest;

typedef struct {
    char text[33];
} digest_name;

void digest_add(digest *self, const void *data, size_t size);
void digest_add_text(digest *self, const char *string);
/* The contents of a regular file. */
bool digest_add_file(digest *self, const char *path, takt_error *error);
/* The same for the program that execvp would find. False if there is none that can be read. */
bool digest_add_program(digest *self, const char *name);

digest_name digest_format(digest self);

#endif
