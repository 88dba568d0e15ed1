/* Runs a program so that none of its processes is left behind. A small guardian process stands
 * between takt and the program. It adopts every descendant, and kills them all when takt closes its
 * socket or dies. */
#ifndef TAKT_BASE_SUBPROCESS_H
#define TAKT_BASE_SUBPROCESS_H

#include <sys/types.h>

#include "base/error.h"
#include "base/subprocess_outcome.h"

/* Both functions run after a fork, and so keep to async-signal-safe calls. */
typedef struct {
    void (*execute)(void *context);   /* in the new process; it returns only if exec fails */
    void (*all_ended)(void *context); /* in the guardian, when no process is left; or NULL */
    void *context;
    subprocess_outcome *outcome; /* in shared memory */
} subprocess_plan;

typedef struct {
    pid_t pid;  /* the guardian's; 0 for none */
    int socket; /* becomes readable when no process is left */
} subprocess;

bool subprocess_start(subprocess *child, const subprocess_plan *plan, takt_error *error);
/* Passes on a signal that takt got to the first process, if that still runs. One that was sent to
 * the whole job, as by Ctrl-C, has reached that process already, and is not sent again. */
void subprocess_signal(const subprocess *child, int signal);
bool subprocess_is_gone(const subprocess *child);
/* Returns when no process is left. */
void subprocess_stop(subprocess *child);

#endif
