#include "exec.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mappings.h"
#include "process.h"

enum { PAGE_BYTES = 4096 };

static _Thread_local bool counted_as_unfollowed;

/* NULL unless all of it can be read. */
static char *guest_string(uint64_t address) {
    char page[PAGE_BYTES];
    for (uint64_t at = address;;) {
        size_t size = guest_read(page, at, PAGE_BYTES - at % PAGE_BYTES);
        if (size == 0) return NULL;
        if (memchr(page, '\0', size)) return guest_pointer(address);
        at += size;
    }
}

/* Likewise; the caller frees the array. Linux takes a null one for an empty one. */
static char **guest_strings(uint64_t address) {
    size_t count = 0;
    for (uint64_t item; address; count++) {
        if (guest_read(&item, address + count * sizeof item, sizeof item) != sizeof item)
            return NULL;
        if (!item) break;
    }
    char **strings = calloc(count + 1, sizeof *strings);
    for (size_t i = 0; strings && i < count; i++) {
        strings[i] = guest_string(((const uint64_t *)guest_pointer(address))[i]);
        if (!strings[i]) {
            free(strings);
            return NULL;
        }
    }
    return strings;
}

static bool names_own_program(const char *path) {
    char by_pid[32];
    snprintf(by_pid, sizeof by_pid, "/proc/%d/exe", getpid());
    return strcmp(path, "/proc/self/exe") == 0 || strcmp(path, by_pid) == 0;
}

/* A path through a file descriptor may be gone by the time that QEMU opens it. */
static bool make_path_lasting(executable *program) {
    const char *path = program->path;
    if (strncmp(path, "/proc/", 6) != 0 && strncmp(path, "/dev/fd/", 8) != 0) return true;
    char resolved[PATH_MAX];
    if (!realpath(path, resolved)) return false;
    memcpy(program->path, resolved, strlen(resolved) + 1);
    return true;
}

static void exec_under_qemu(const char *path, char *const *argv, char *const *envp) {
    const qemu_settings *qemu = &process.shared->qemu;
    executable program;
    if (executable_inspect(names_own_program(path) ? process.program : path, &program) !=
            EXECUTABLE_OK ||
        program.changes_user || !make_path_lasting(&program))
        return;
    /* These go out of reach with a change of user or of root directory. */
    if (access(qemu->rings_path, R_OK | W_OK) != 0 || access(qemu->plugin_path, R_OK) != 0) return;
    qemu_command command;
    if (qemu_command_build(&command, qemu, process_random(), &program, path, argv, envp))
        execve(qemu->path, command.argv, command.envp);
    qemu_command_free(&command);
}

void exec_follow(uint64_t path_address, uint64_t argv_address, uint64_t envp_address) {
    const char *path = guest_string(path_address);
    if (path && access(path, X_OK) != 0) return; /* most likely a search along PATH */
    char **argv = guest_strings(argv_address), **envp = guest_strings(envp_address);
    if (path && argv && envp) exec_under_qemu(path, argv, envp);
    free(argv);
    free(envp);

    /* Counted in advance, since a successful call never returns. */
    ring_set *shared = process.shared;
    counted_as_unfollowed = true;
    if (shared->unfollowed++ == 0)
        snprintf(shared->first_unfollowed, sizeof shared->first_unfollowed, "%s",
                 path ? path : "a program");
}

void exec_failed(void) {
    if (counted_as_unfollowed) process.shared->unfollowed--;
    counted_as_unfollowed = false;
}

/* A new stack ends with the environment's strings, the program's path, and one null word. */
static char *find_end_of_environment(void) {
    size_t count, path_size = strlen(process.program) + 1;
    const mapping *all = mappings_all(&count);
    for (size_t i = 0; i < count; i++) {
        char text[PATH_MAX];
        uintptr_t path = all[i].end - sizeof(uint64_t) - path_size;
        if (all[i].is_writable && !*all[i].path && path_size <= sizeof text &&
            guest_read(text, path - process.guest_base, path_size) == path_size &&
            memcmp(text, process.program, path_size) == 0)
            return (char *)path;
    }
    return NULL;
}

void exec_restore_environment(void) {
    size_t count = 0, disguised = 0;
    for (; environ[count]; count++) disguised += variable_is_disguised(environ[count]);
    if (disguised == 0) return;
    char *variable = find_end_of_environment();
    if (!variable)
        process_fail("cannot pass LD_* and QEMU_* variables on to %s with this QEMU; unset them",
                     process.program);
    while (count-- && disguised) {
        variable--;
        while (variable[-1]) variable--;
        if (variable_is_disguised(variable)) {
            *variable = (char)(*variable ^ DISGUISE_BIT);
            disguised--;
        }
    }
}
