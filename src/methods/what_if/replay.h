/* Simulates one trace many times over, each with a change. A program is recorded first, so that it
 * runs only once. */
#ifndef TAKT_METHODS_WHAT_IF_REPLAY_H
#define TAKT_METHODS_WHAT_IF_REPLAY_H

#include <limits.h>

#include "base/progress.h"
#include "engine/sim/what_if.h"
#include "takt/simulate.h"

typedef struct {
    const takt_machine *machine;
    const char *trace;
    takt_options options;
    char recording[PATH_MAX]; /* that it has to remove; or "" */
} replay_source;

/* In place of takt_simulate_program; it fills in `source`, to be closed whether or not this fails.
 */
takt_results *replay_record(replay_source *source, const takt_machine *machine, char *const *argv,
                            const takt_options *options, takt_error *error);
void replay_close(replay_source *source);

typedef struct {
    const takt_machine *machine; /* in place of the source's; or NULL */
    const what_if *change;       /* or NULL */
    takt_results *results;       /* which the caller frees, after a failure too */
} replay;

bool replay_all(const replay_source *source, replay *replays, size_t count,
                const work_progress *progress, takt_error *error);

#endif
