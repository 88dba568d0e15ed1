#include "cli/run_what_if.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

bool what_if_check(const run_what_if *self, const char *trace, const char *obstacle,
                   takt_error *error) {
    if (!what_if_is_asked(self)) return true;
    if (self->layouts > MOST_LAYOUTS)
        return fail_usage(error, "--layouts is at most %d", MOST_LAYOUTS);
    if (!obstacle && trace && access(trace, F_OK) == 0 && !is_regular_file(trace))
        obstacle = "a pipe";
    if (!obstacle && trace && strcmp(trace, "-") == 0) obstacle = "standard input";
    return !obstacle || fail_usage(error, "%s replays the run, which takt cannot do with %s",
                                   self->advises ? "--advise" : "--layouts", obstacle);
}

bool what_if_complete(run_what_if *self, run_report *run, progress_line *progress,
                      takt_error *error) {
    const takt_results *results = run->results;
    if (!what_if_is_asked(self) || results->ending >= TAKT_WAS_INTERRUPTED) return true;
    work_progress replays = progress_of_work(progress);
    progress->advice = NULL;
    bool ok =
        (!self->advises || advice_find(&self->source, results, &replays, &self->found, error)) &&
        (!self->layouts ||
         layouts_measure(&self->source, results, self->layouts, &replays, &self->noise, error));
    run->advice = self->found.was_sought ? &self->found : NULL;
    run->noise = self->noise.count ? &self->noise : NULL;
    return ok;
}

void what_if_free(run_what_if *self) {
    replay_close(&self->source);
    arena_free(&self->found.storage);
    free(self->noise.regions);
}
