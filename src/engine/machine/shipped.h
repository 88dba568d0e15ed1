/* The files of machines/, which the build puts inside the library. */
#ifndef TAKT_ENGINE_MACHINE_SHIPPED_H
#define TAKT_ENGINE_MACHINE_SHIPPED_H

#include "base/embedded.h"

/* Sorted by name: "instructions/skylake.txt", "skylake.ini". */
extern const embedded_file shipped_files[];

/* The text of `folder` + `name` + `suffix`, whatever the letter case; NULL if none is shipped. */
const char *shipped_text(const char *folder, const char *name, const char *suffix);

#endif
