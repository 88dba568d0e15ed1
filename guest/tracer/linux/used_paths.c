#include "linux/used_paths.h"

#include <fcntl.h>
#include <string.h>

#include "linux/mappings.h"
#include "linux/process.h"

static void add(char kind, int directory, const char *path) {
    if (!process.shared->tracer.lists_paths || !path || !*path) return;
    char folder[PATH_MAX] = "", link[32] = "/proc/thread-self/cwd";
    if (directory != AT_FDCWD) snprintf(link, sizeof link, "/proc/thread-self/fd/%u", directory);
    if (*path != '/' && call_failed(KERNEL(readlink, link, folder, sizeof folder - 1))) return;
    shared_paths *paths = &process.shared->paths;
    size_t size = strlen(folder) + (*path != '/') + strlen(path) + 2;
    uint64_t at = atomic_fetch_add(&paths->size, size);
    if (at + size > sizeof paths->list) return;
    paths->list[at] = kind;
    snprintf(&paths->list[at + 1], size - 1, "%s%s%s", folder, *path == '/' ? "" : "/", path);
}

void used_paths_add(const char *path) {
    add(PATH_WAS_READ, AT_FDCWD, path);
}

static void add_opened(int directory, uint64_t path, uint64_t flags) {
    if ((flags & O_ACCMODE) != O_WRONLY && !(flags & O_TRUNC))
        add(flags & O_PATH ? PATH_WAS_LOOKED_UP : PATH_WAS_READ, directory, guest_string(path));
}

void used_paths_follow_call(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]) {
    if (!process.shared->tracer.lists_paths) return;
    int directory = (int)arguments[0];
    switch (number) {
    case SYS_open: return add_opened(AT_FDCWD, arguments[0], arguments[1]);
    case SYS_openat: return add_opened(directory, arguments[1], arguments[2]);
    case SYS_execve: return add(PATH_WAS_READ, AT_FDCWD, guest_string(arguments[0]));
    case SYS_openat2:
    case SYS_execveat: return add(PATH_WAS_READ, directory, guest_string(arguments[1]));
    case SYS_stat:
    case SYS_lstat:
    case SYS_access:
    case SYS_readlink: return add(PATH_WAS_LOOKED_UP, AT_FDCWD, guest_string(arguments[0]));
    case SYS_newfstatat:
    case SYS_statx:
    case SYS_faccessat:
    case SYS_faccessat2:
    case SYS_readlinkat: return add(PATH_WAS_LOOKED_UP, directory, guest_string(arguments[1]));
    default: return;
    }
}
