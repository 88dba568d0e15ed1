/* Files that the build puts inside the library (cmake/embed.cmake). */
#ifndef TAKT_BASE_EMBEDDED_H
#define TAKT_BASE_EMBEDDED_H

/* A table of them ends with a NULL name. */
typedef struct {
    const char *name;
    const char *text;
} embedded_file;

#endif
