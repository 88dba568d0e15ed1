/* Compiles a plugin, or a module that was written for ChampSim. */
#ifndef TAKT_METHODS_PLUGIN_BUILD_H
#define TAKT_METHODS_PLUGIN_BUILD_H

#include "base/text.h"

typedef struct {
    const char *source; /* a file, or a folder of them */
    const char *output;
    bool is_for_champsim;
    char *const *flags; /* for the compiler; ended by NULL */
} plugin_build;

/* Whether or not it fails, `messages` gets what the compiler said, or NULL. The caller frees it. */
bool plugin_compile(const plugin_build *what, char **messages, takt_error *error);

#endif
