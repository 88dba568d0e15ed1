/* The progress line of long work, and Ctrl-C. */
#ifndef TAKT_CLI_PROGRESS_H
#define TAKT_CLI_PROGRESS_H

#include <stdatomic.h>

#include "base/compiler.h"
#include "base/progress.h"
#include "takt/simulate.h"

typedef struct {
    const char *unit; /* "instructions" */
    bool is_wanted, is_shown;
    double started, next_update;
    const char *advice; /* ends the line once the work has taken a minute; or NULL */
    double awaited_since;
    bool has_told_awaited;
} progress_line;

/* From now on SIGINT, SIGTERM and SIGHUP only ask the work to stop; a second one ends takt. */
progress_line progress_start(const char *unit, bool quiet);

/* `total` is 0 if it is not known. Returns the signal that asked to stop, or 0. */
int progress_update(progress_line *line, uint64_t done, uint64_t total);
/* For the next stretch of work, whose rate is its own. */
void progress_count_afresh(progress_line *line, const char *unit);
void progress_clear(progress_line *line);

/* progress_update for a simulation; its context is the line. */
int progress_of_simulation(void *line, const takt_progress *progress);

/* The same for work that counts one thing after another. */
work_progress progress_of_work(progress_line *line);

/* The signal that has asked to stop, or 0. */
int stop_signal(void);
/* Is set once a signal has asked, for work that has no progress to tell. */
const atomic_bool *stop_flag(void);

#endif
