/* A small process between takt and the program. It adopts every descendant, tells when the last
 * has ended, and kills them all as soon as takt lets go of it or dies. */
#ifndef TAKT_STREAM_GUARDIAN_H
#define TAKT_STREAM_GUARDIAN_H

#include "base/error.h"
#include "stream/ring.h"

typedef struct {
    pid_t pid; /* 0 for none */
    int socket;
} guardian;

/* The outcome appears in `shared`: launch_errno, wait_status, and last all_ended. */
bool guardian_start(guardian *guard, const qemu_command *command, ring_set *shared,
                    takt_error *error);
/* To the first process, if it still runs. */
void guardian_signal(const guardian *guard, int signal);
bool guardian_is_gone(const guardian *guard);
/* Returns when no process is left. */
void guardian_stop(guardian *guard);

#endif
