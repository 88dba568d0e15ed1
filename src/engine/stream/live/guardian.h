/* A front end under a guardian: see base/subprocess.h. */
#ifndef TAKT_ENGINE_STREAM_LIVE_GUARDIAN_H
#define TAKT_ENGINE_STREAM_LIVE_GUARDIAN_H

#include "base/subprocess.h"
#include "engine/stream/live/ring.h"

typedef struct {
    const char *path;
    char *const *argv, *const *envp;
    int passed_file;    /* it stays open across the exec; or -1 */
    const int *streams; /* as in live_options */
} guarded_command;

/* How it went appears in `shared`: first_process, and last all_ended. */
bool guardian_start(subprocess *guard, const guarded_command *command, ring_set *shared,
                    takt_error *error);

#endif
