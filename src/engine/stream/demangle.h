/* Makes C++ names readable, with the C++ library if the host has one. */
#ifndef TAKT_ENGINE_STREAM_DEMANGLE_H
#define TAKT_ENGINE_STREAM_DEMANGLE_H

#include "base/compiler.h"

/* Start from zeros. */
typedef struct {
    bool was_sought;
    char *(*function)(const char *name, char *buffer, size_t *size, int *status);
} demangler;

/* The caller frees it; NULL for a name that is not C++'s. */
char *demangle(demangler *self, const char *name);

#endif
