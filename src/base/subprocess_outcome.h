/* Apart from base/subprocess.h, since the QEMU plugin sees it in the memory that it shares. */
#ifndef TAKT_BASE_SUBPROCESS_OUTCOME_H
#define TAKT_BASE_SUBPROCESS_OUTCOME_H

#include <stdatomic.h>

typedef struct {
    int launch_errno, wait_status; /* of the first process */
    atomic_bool has_ended;
} subprocess_outcome;

#endif
