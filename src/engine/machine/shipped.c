#include "engine/machine/shipped.h"

#include <stdio.h>

#include "base/text.h"

const char *shipped_text(const char *folder, const char *name, const char *suffix) {
    char wanted[128];
    snprintf(wanted, sizeof wanted, "%s%s%s", folder, name, suffix);
    for (const embedded_file *file = shipped_files; file->name; file++)
        if (same_name(file->name, wanted)) return file->text;
    return NULL;
}
