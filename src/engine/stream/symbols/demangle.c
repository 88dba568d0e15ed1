#include "engine/stream/symbols/demangle.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HAVE_DECL_BASENAME 1 /* or libiberty declares its own */
#include <libiberty/demangle.h>

static char *demangle_whole(const char *name) {
    /* Rust's older scheme is also valid C++, so it is tried first. */
    char *readable = rust_demangle(name, DMGL_NO_OPTS);
    return readable ? readable : cplus_demangle_v3(name, DMGL_PARAMS);
}

char *demangle(const char *name) {
    if (name[0] != '_' || (name[1] != 'Z' && name[1] != 'R')) return NULL;
    const char *suffix = name + strcspn(name, "@");
    char *stem = strndup(name, suffix - name), *readable = stem ? demangle_whole(stem) : NULL;
    char *whole = NULL;
    if (readable && asprintf(&whole, "%s%s", readable, suffix) < 0) whole = NULL;
    free(readable);
    free(stem);
    return whole;
}
