/* Finds the program, QEMU and the plugin, and starts them on a new set of rings. */
#ifndef TAKT_ENGINE_STREAM_LIVE_LAUNCHER_H
#define TAKT_ENGINE_STREAM_LIVE_LAUNCHER_H

#include "engine/stream/live/guardian.h"
#include "engine/stream/live/live.h"

typedef struct {
    ring_set *shared;
    int shared_file; /* each QEMU opens it through /proc */
    subprocess guard;
} launch;

/* Stop it whether it started or not. */
bool launch_start(launch *run, const live_options *options, takt_error *error);
void launch_stop(launch *run);

/* Says why, when every process has ended without running an instruction. Always false. */
bool launch_explain_failure(const launch *run, takt_error *error);

#endif
