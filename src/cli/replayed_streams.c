#include "cli/replayed_streams.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/scratch.h"
#include "cli/commands.h"

enum { MAX_PIPED_BYTES = 1 << 30, PATIENCE_SECONDS = 3 };

/* ssh and test runners leave a pipe open that nobody ever writes to. */
static bool pipe_speaks(void) {
    if (poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, PATIENCE_SECONDS * 1000) > 0)
        return true;
    report_warning("standard input is a pipe that gave nothing for %d s, so the program gets no "
                   "input; give it a file with <, or say that it needs none with < /dev/null",
                   PATIENCE_SECONDS);
    return false;
}

static bool copy_input(int file, const char *path, takt_error *error) {
    char chunk[1 << 16];
    size_t total = 0;
    for (ssize_t size; (size = read(STDIN_FILENO, chunk, sizeof chunk));) {
        if (size < 0 && errno == EAGAIN &&
            poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, -1) > 0)
            continue;
        if (size < 0) return fail(error, "cannot read standard input: %s", strerror(errno));
        if ((total += size) > MAX_PIPED_BYTES)
            return fail(error,
                        "standard input is over %d GiB, the limit for a pipe; give a file with <",
                        MAX_PIPED_BYTES >> 30);
        errno = ENOSPC; /* the cause of a short write */
        if (write(file, chunk, size) != size)
            return fail(error, "cannot copy standard input to %s: %s", path, strerror(errno));
    }
    return true;
}

static int open_piped_input(takt_error *error) {
    char path[PATH_MAX];
    if (!scratch_make_file(path, error)) return -1;
    int writing = open(path, O_WRONLY | O_CLOEXEC), reading = open(path, O_RDONLY | O_CLOEXEC);
    bool ok = (writing >= 0 && reading >= 0) || fail(error, "%s: %s", path, strerror(errno));
    unlink(path);
    ok = ok && copy_input(writing, path, error);
    if (writing >= 0) close(writing);
    if (!ok && reading >= 0) close(reading);
    return ok ? reading : -1;
}

bool replayed_streams_open(int streams[STREAMS], takt_error *error) {
    struct stat input;
    if (fstat(STDIN_FILENO, &input) != 0) input.st_mode = 0;
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (nothing < 0) return fail(error, "/dev/null: %s", strerror(errno));
    bool is_piped = (S_ISFIFO(input.st_mode) || S_ISSOCK(input.st_mode)) && pipe_speaks();
    streams[STDIN_FILENO] = is_piped                 ? open_piped_input(error)
                            : S_ISREG(input.st_mode) ? STDIN_FILENO
                                                     : nothing;
    streams[STDOUT_FILENO] = nothing;
    streams[STDERR_FILENO] = STDERR_FILENO;
    if (streams[STDIN_FILENO] < 0) close(nothing);
    return streams[STDIN_FILENO] >= 0;
}

void replayed_streams_close(const int streams[STREAMS]) {
    if (streams[STDIN_FILENO] != STDIN_FILENO && streams[STDIN_FILENO] != streams[STDOUT_FILENO])
        close(streams[STDIN_FILENO]);
    close(streams[STDOUT_FILENO]);
}
