#include "base/scratch.h"

#include <dirent.h>
#include <errno.h>
#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"

typedef struct {
    char text[24];
} host_mark;

/* Starts the owner's part of a name. Process ids mean nothing on another host, or in another
 * container, and either may share the folder. */
static host_mark this_host(void) {
    char name[HOST_NAME_MAX + 1] = "";
    struct stat namespace = {0};
    gethostname(name, sizeof name - 1);
    stat("/proc/self/ns/pid", &namespace);
    host_mark mark;
    snprintf(mark.text, sizeof mark.text, "takt-%08x-",
             (uint32_t)hash_bytes(namespace.st_ino, name, strlen(name)));
    return mark;
}

char *scratch_name_beside(const char *path) {
    const char *name = basename(path);
    enum { LONGEST_STEM = NAME_MAX - 48 };
    size_t stem = min_u64(strlen(name), LONGEST_STEM);
    char *beside;
    return asprintf(&beside, "%.*s.%s%d-%d.tmp", (int)(name - path + stem), path, this_host().text,
                    getpid(), gettid()) < 0
               ? NULL
               : beside;
}

static void name_scratch(const char *stem, char path[PATH_MAX]) {
    const char *folder = getenv("TMPDIR");
    if (!folder || !*folder) folder = "/tmp";
    scratch_remove_abandoned(folder);
    snprintf(path, PATH_MAX, "%s/%s%s%d-XXXXXX", folder, stem, this_host().text, getpid());
}

bool scratch_make_file(char path[PATH_MAX], takt_error *error) {
    name_scratch("", path);
    int file = mkstemp(path);
    if (file < 0) return fail(error, "cannot make a temporary file %s: %s", path, strerror(errno));
    close(file);
    return true;
}

bool scratch_make_folder(const char *stem, char path[PATH_MAX], takt_error *error) {
    char made[PATH_MAX];
    name_scratch(stem, made);
    return (mkdtemp(made) && realpath(made, path)) ||
           fail(error, "cannot make a temporary folder %s: %s", made, strerror(errno));
}

/* The sticky bit marks it, and means nothing else in a folder that only its owner can write. */
void scratch_keep_folder(const char *path) {
    chmod(path, S_IRWXU | S_ISVTX);
}

static int remove_entry(const char *path, UNUSED const struct stat *status, UNUSED int kind,
                        UNUSED struct FTW *place) {
    remove(path);
    return 0;
}

void scratch_remove(const char *path) {
    enum { OPEN_FOLDERS = 8 };
    nftw(path, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

static bool is_abandoned(const char *name, const host_mark *mark) {
    const char *owner = strstr(name, mark->text);
    char *end;
    long process = owner ? strtol(owner + strlen(mark->text), &end, 10) : 0;
    return process > 0 && process <= INT_MAX && *end == '-' && kill((pid_t)process, 0) != 0 &&
           errno == ESRCH;
}

void scratch_remove_abandoned(const char *folder) {
    DIR *listing = opendir(folder);
    if (!listing) return;
    host_mark mark = this_host();
    for (struct dirent *entry; (entry = readdir(listing));) {
        char path[PATH_MAX];
        struct stat status;
        if (!is_abandoned(entry->d_name, &mark)) continue;
        snprintf(path, sizeof path, "%s/%s", folder, entry->d_name);
        if (lstat(path, &status) == 0 && status.st_uid == geteuid() && !(status.st_mode & S_ISVTX))
            scratch_remove(path);
    }
    closedir(listing);
}
