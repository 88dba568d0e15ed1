/* A plugin's source files, and the module for ChampSim that they declare. */
#ifndef TAKT_METHODS_PLUGIN_SOURCES_H
#define TAKT_METHODS_PLUGIN_SOURCES_H

#include "base/arena.h"
#include "base/array.h"
#include "base/error.h"

typedef struct {
    const char *folder;
    ARRAY_OF(const char *) files; /* absolute, with the headers */
    arena memory;
} source_list;

/* Of a folder, all C and C++ files in it and below it. Of a file, that and its header. Free it even
 * after a failure. */
bool sources_find(source_list *self, const char *path, takt_error *error);
void sources_free(source_list *self);

bool is_c_source(const char *path);
bool is_cpp_source(const char *path);

typedef struct {
    const char *file, *class_name;
    const char *kind; /* its base class, such as "prefetcher" */
} champsim_module;

/* If there are several, the one that is named as the folder counts, as in ChampSim. */
bool sources_find_module(source_list *self, champsim_module *module, takt_error *error);

#endif
