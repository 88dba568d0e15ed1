/* The flags of `takt run` that replay the run: --advise and --layouts. */
#ifndef TAKT_CLI_RUN_WHAT_IF_H
#define TAKT_CLI_RUN_WHAT_IF_H

#include "cli/progress.h"
#include "methods/what_if/advice.h"
#include "methods/what_if/layouts.h"
#include "report/run/run.h"

/* Start from zeros, with the first two set. */
typedef struct {
    bool advises;
    uint64_t layouts;
    replay_source source;
    advice found;
    layout_noise noise;
} run_what_if;

static inline bool what_if_is_asked(const run_what_if *self) {
    return self->advises || self->layouts;
}

/* `obstacle` names what keeps the run from being replayed, or is NULL. */
bool what_if_check(const run_what_if *self, const char *trace, const char *obstacle,
                   takt_error *error);
/* Once `source` is set: does the replays, and adds what they found to the report. */
bool what_if_complete(run_what_if *self, run_report *run, progress_line *progress,
                      takt_error *error);
void what_if_free(run_what_if *self);

#endif
