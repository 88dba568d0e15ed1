/* The other names that a machine goes by. */
#ifndef TAKT_ENGINE_MACHINE_NAMES_H
#define TAKT_ENGINE_MACHINE_NAMES_H

#include <limits.h>
#include <stdbool.h>

typedef struct {
    bool is_intel;
    unsigned family, model;
} processor_model;

processor_model host_processor(void);

/* The built-in machine that is most like this host. */
const char *nearest_machine(void);

/* Where the machine that was calibrated for this kind of processor is kept. False if the user has
 * no folder for that. */
bool native_machine_path(char path[PATH_MAX]);

/* What -march calls a built-in machine. */
const char *compiler_name_of(const char *machine);

/* Resolves `native`, and a compiler's name such as `znver3`. Any other name is returned as it is.
 * The result may be in `buffer`. */
const char *machine_name_resolve(const char *name, char buffer[PATH_MAX]);

#endif
