#include "methods/lab/file_state.h"

#include <dirent.h>
#include <string.h>
#include <sys/stat.h>

#include "base/random.h"

/* In any order, as the file system may choose. */
static void add_names(digest *self, const char *path) {
    uint64_t sum = 0;
    DIR *listing = opendir(path);
    for (struct dirent *entry; listing && (entry = readdir(listing));)
        sum += hash_bytes(0, entry->d_name, strlen(entry->d_name));
    if (listing) closedir(listing);
    digest_add(self, &sum, sizeof sum);
}

void digest_add_state(digest *self, const char *path, bool was_read) {
    struct stat status;
    takt_error unreadable;
    if (stat(path, &status) != 0) status.st_mode = 0;
    digest_add(self, &status.st_mode, sizeof status.st_mode);
    if (S_ISDIR(status.st_mode) && was_read) add_names(self, path);
    if (!S_ISREG(status.st_mode) || (was_read && digest_add_file(self, path, &unreadable))) return;
    const int64_t facts[] = {status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
    digest_add(self, facts, sizeof facts);
}
