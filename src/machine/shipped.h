/* The files of machines/, which the build puts inside the library. */
#ifndef TAKT_MACHINE_SHIPPED_H
#define TAKT_MACHINE_SHIPPED_H

typedef struct {
    const char *name; /* "skylake.ini", "instructions/skylake.txt" */
    const char *text;
} shipped_file;

/* Sorted by name, and ended by a NULL name. */
extern const shipped_file shipped_files[];

#endif
