#include "base/output.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file_guard.h"
#include "base/scratch.h"

static bool cannot_write(const char *name, takt_error *error) {
    return fail(error, "cannot write %s: %s", name, strerror(errno));
}

bool output_is_stream(const char *path) {
    struct stat status;
    return strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0 ||
           strcmp(path, "/dev/stderr") == 0 ||
           (stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode));
}

static FILE *open_temporary(output *out) {
    struct stat old;
    bool exists = stat(out->name, &old) == 0;
    if (!out->name[0] || (exists && S_ISDIR(old.st_mode))) {
        errno = exists ? EISDIR : ENOENT;
        return NULL;
    }
    out->path = exists ? realpath(out->name, NULL) : strdup(out->name);
    if (!out->path || !(out->temporary = scratch_name_beside(out->path))) return NULL;
    FILE *file = fopen(out->temporary, "wxe");
    if (file && exists) fchmod(fileno(file), old.st_mode & ACCESSPERMS);
    return file;
}

bool output_open(output *out, const char *path, takt_error *error) {
    *out = (output){.name = path};
    if (!file_guard_allows_writing(path, error)) return false;
    if (strcmp(path, "-") == 0) {
        out->name = "standard output";
        out->file = stdout;
    } else {
        out->file = output_is_stream(path) ? fopen(path, "ae") : open_temporary(out);
    }
    if (out->file) return true;
    cannot_write(path, error);
    output_abandon(out);
    return false;
}

bool output_check(const char *path, takt_error *error) {
    /* Opening and closing a pipe would give its reader an end of file. */
    if (output_is_stream(path)) return true;
    output out;
    if (!output_open(&out, path, error)) return false;
    output_abandon(&out);
    return true;
}

bool output_commit(output *out, takt_error *error) {
    bool ok = fflush(out->file) == 0 && !ferror(out->file) &&
              (!out->temporary ||
               (fsync(fileno(out->file)) == 0 && rename(out->temporary, out->path) == 0));
    if (!ok) cannot_write(out->name, error);
    output_abandon(out);
    return ok;
}

void output_abandon(output *out) {
    if (out->file && out->temporary) unlink(out->temporary);
    if (out->file && out->file != stdout) fclose(out->file);
    free(out->temporary);
    free(out->path);
    *out = (output){0};
}

bool write_whole_file(const char *path, const char *contents, takt_error *error) {
    output out;
    if (!output_open(&out, path, error)) return false;
    fputs(contents, out.file);
    return output_commit(&out, error);
}
