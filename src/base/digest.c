#include "base/digest.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"

enum { CHUNK_SIZE = 64 << 10 };

void digest_add(digest *self, const void *data, size_t size) {
    self->halves[0] = hash_bytes(self->halves[0], data, size);
    self->halves[1] = hash_bytes(~self->halves[1], data, size);
}

void digest_add_text(digest *self, const char *string) {
    digest_add(self, string, strlen(string));
}

bool digest_add_file(digest *self, const char *path, takt_error *error) {
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return fail(error, "%s is not a regular file, and it must be read more than once", path);
    FILE *file = fopen(path, "re");
    if (!file) return fail(error, "%s: %s", path, strerror(errno));
    char chunk[CHUNK_SIZE];
    for (size_t size; (size = fread(chunk, 1, sizeof chunk, file));) digest_add(self, chunk, size);
    bool ok = !ferror(file) || fail(error, "%s: %s", path, strerror(errno));
    fclose(file);
    return ok;
}

bool digest_add_program(digest *self, const char *name) {
    takt_error ignored;
    if (strchr(name, '/')) return digest_add_file(self, name, &ignored);
    const char *folders = getenv("PATH");
    for (const char *at = folders ? folders : "/bin:/usr/bin";; at++) {
        char path[PATH_MAX];
        int length = (int)strcspn(at, ":");
        snprintf(path, sizeof path, "%.*s%s%s", length, at, length ? "/" : "", name);
        if (access(path, X_OK) == 0 && digest_add_file(self, path, &ignored)) return true;
        at += length;
        if (!*at) return false;
    }
}

digest_name digest_format(digest self) {
    digest_name name;
    snprintf(name.text, sizeof name.text, "%016" PRIx64 "%016" PRIx64, self.halves[0],
             self.halves[1]);
    return name;
}
