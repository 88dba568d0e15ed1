#include "base/filter.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

int spawn_on(char *const *argv, char *const *environment, const int files[STREAMS], pid_t *child) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int i = 0; i < STREAMS; i++) {
        if (files[i] == NO_STREAM)
            posix_spawn_file_actions_addopen(&actions, i, "/dev/null", O_RDWR, 0);
        if (files[i] >= 0) posix_spawn_file_actions_adddup2(&actions, files[i], i);
    }
    int cause =
        posix_spawnp(child, argv[0], &actions, NULL, argv, environment ? environment : environ);
    posix_spawn_file_actions_destroy(&actions);
    return cause;
}

static bool read_back(const filter_call *call, int file, text *contents, takt_error *error) {
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    return text_open(contents, path, call->answer_limit, error);
}

static bool quote_complaint(const filter_call *call, int file, takt_error *error) {
    text complaint;
    if (call->shows_errors) return fail(error, "%s failed", call->argv[0]);
    if (!read_back(call, file, &complaint, error)) return false;
    (void)fail(error, "%s failed", call->argv[0]);
    for (char *line; (line = text_line(&complaint));)
        append(error->message, sizeof error->message, "%s %s", complaint.line > 1 ? ";" : ":",
               line);
    text_close(&complaint);
    return false;
}

/* Returns 0 or an error number. */
static int spawn(const filter_call *call, const int *files, pid_t *child) {
    size_t size = call->input ? strlen(call->input) : 0;
    if (files[0] < 0 || files[1] < 0 || files[2] < 0 ||
        (size && pwrite(files[STDIN_FILENO], call->input, size, 0) != (ssize_t)size))
        return errno ? errno : EIO;
    return spawn_on(call->argv, call->environment,
                    (int[]){files[0], files[1], call->shows_errors ? KEPT_STREAM : files[2]},
                    child);
}

bool filter_run(const filter_call *call, text *answer, takt_error *error) {
    int files[STREAMS];
    for (int i = 0; i < STREAMS; i++) files[i] = memfd_create("takt-filter", MFD_CLOEXEC);
    pid_t child = 0;
    int cause = spawn(call, files, &child), status = -1;
    while (!cause && waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
    bool ok = cause    ? fail_as(error, TAKT_ERROR_CANNOT_RUN, "cannot run %s: %s", call->argv[0],
                                 strerror(cause))
              : status ? quote_complaint(call, files[STDERR_FILENO], error)
                       : !answer || read_back(call, files[STDOUT_FILENO], answer, error);
    for (int i = 0; i < STREAMS; i++)
        if (files[i] >= 0) close(files[i]);
    return ok;
}
