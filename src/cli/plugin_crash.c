#include "cli/plugin_crash.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/compiler.h"

static const int signals[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
static struct sigaction earlier[COUNT_OF(signals)];

static bool is_plugin(const char *path) {
    void *library = dlopen(path, RTLD_NOW | RTLD_NOLOAD);
    return library &&
           (dlsym(library, "takt_plugin_entry") || dlsym(library, "takt_accelerator_entry"));
}

/* One that has globals runs from a copy in memory, whose link reads "/memfd:NAME (deleted)". */
static const char *shown_name(const char *path, char link[PATH_MAX]) {
    static const char prefix[] = "/memfd:";
    if (readlink(path, link, PATH_MAX - 1) < 0 || strncmp(link, prefix, strlen(prefix)) != 0)
        return path;
    *strrchr(link, ' ') = '\0';
    return link + strlen(prefix);
}

/* Little of this is safe in a handler. But the process is lost, and the alarm ends any deadlock. */
static void report_crash(int number) {
    enum { DEPTH = 64, PATIENCE_SECONDS = 5, STATUS_TAKT_FAILED = 125 };
    void *frames[DEPTH];
    alarm(PATIENCE_SECONDS);
    int count = backtrace(frames, DEPTH);
    for (int i = 0; i < count; i++) {
        Dl_info place;
        char link[PATH_MAX] = "";
        if (!dladdr(frames[i], &place) || !is_plugin(place.dli_fname)) continue;
        dprintf(STDERR_FILENO,
                "takt: the plugin %s crashed with SIG%s, at its offset %#tx; `addr2line -e` tells "
                "the line, and `gdb --args takt ...` more\n",
                shown_name(place.dli_fname, link), sigabbrev_np(number),
                (char *)frames[i] - (char *)place.dli_fbase);
        _exit(STATUS_TAKT_FAILED);
    }
    for (size_t i = 0; i < COUNT_OF(signals); i++) sigaction(signals[i], &earlier[i], NULL);
    raise(number);
}

void name_crashing_plugins(void) {
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaction(signals[i], &(struct sigaction){.sa_handler = report_crash}, &earlier[i]);
}
