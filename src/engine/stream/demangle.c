#include "engine/stream/demangle.h"

#include <dlfcn.h>
#include <string.h>

char *demangle(demangler *self, const char *name) {
    if (strncmp(name, "_Z", 2) != 0) return NULL;
    if (!self->was_sought) {
        self->was_sought = true;
        void *library = dlopen("libstdc++.so.6", RTLD_LAZY | RTLD_NODELETE);
        if (library) self->function = (__typeof__(self->function))dlsym(library, "__cxa_demangle");
    }
    int status;
    return self->function ? self->function(name, NULL, NULL, &status) : NULL;
}
