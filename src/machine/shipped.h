/* The files of machines/, which the build puts inside the library. */
#ifndef TAKT_MACHINE_SHIPPED_H
#define TAKT_MACHINE_SHIPPED_H

typedef struct {
    const char *name; /* "skylake.ini", "instructions/skylake.txt" */
    const char *text;
} shipped_file;

/* Sorted by name, and ended by a NULL name. */
extern const shipped_file shipped_files[];

/* The text of `folder` + `name` + `suffix`, whatever the letter case; NULL if none is shipped. */
const char *shipped_text(const char *folder, const char *name, const char *suffix);

#endif
