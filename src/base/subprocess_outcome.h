/* How a subprocess ended. This is not in subprocess.h because the QEMU plugin needs it too. */
#ifndef TAKT_BASE_SUBPROCESS_OUTCOME_H
#define TAKT_BASE_SUBPROCESS_OUTCOME_H

#include <stdatomic.h>

typedef struct {
    int launch_errno, wait_status; /* of the first process */
    atomic_bool has_ended;
} subprocess_outcome;

#endif
