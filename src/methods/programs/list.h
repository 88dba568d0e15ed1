/* A list of programs to time on the host and in takt. docs/calibrate.md gives the file's format. */
#ifndef TAKT_METHODS_PROGRAMS_LIST_H
#define TAKT_METHODS_PROGRAMS_LIST_H

#include <limits.h>

#include "base/arena.h"
#include "base/array.h"
#include "methods/programs/native.h"
#include "takt/simulate.h"

enum { PROGRAMS_FORMAT = 1, MAX_LISTED_PROGRAMS = 1000 };

typedef struct {
    uint64_t instructions;
    double seconds, system_seconds;
} predicted_times;

typedef struct {
    const char *name;
    const char *package; /* Debian's, for the advice if it is missing; or NULL */
    const char *input;   /* a file for its standard input; or NULL */
    char **argv;
    int exit_status; /* that it should have */
    bool is_aside;   /* no fit may learn from it */
    bool is_missing;
    const char *failure;   /* why it has no times; or NULL */
    native_times measured; /* with 0 runs if the list gave the time */
    predicted_times predicted;
} listed_program;

typedef struct {
    const char *name;
    ARRAY_OF(listed_program) programs;
    char folder[PATH_MAX]; /* of the inputs that were made, and of other temporary files */
    arena memory;
} program_list;

/* A NULL `path` is the built-in suite. Start from zeros, and free it even after a failure. */
bool programs_read(program_list *self, const char *path, takt_error *error);
void programs_free(program_list *self);

/* Drops the programs that are set aside, or with `aside` all the others. */
void programs_keep_only(program_list *self, bool aside);

/* Runs those that have no time yet. They take turns, so that a busy moment costs each one run and
 * not one of them all its runs. A program that fails gets a `failure`. */
bool programs_time(program_list *self, unsigned runs, const work_progress *progress,
                   takt_error *error);

/* Fills in `predicted`, several programs at once. */
bool programs_predict(program_list *self, const takt_machine *machine, const takt_options *options,
                      const work_progress *progress, takt_error *error);

/* The streams of one run, which drop its output. Close the first two unless this fails. */
bool program_open_streams(const listed_program *program, int streams[3], takt_error *error);

static inline bool program_is_usable(const listed_program *program) {
    return !program->failure;
}

/* The host's user time, had its clock been `ghz` in every run. */
static inline double measured_seconds(const listed_program *program, double ghz) {
    const native_times *measured = &program->measured;
    return measured->runs ? measured->best_cycles / (ghz * 1e9) : measured->best;
}

static inline double program_error(const listed_program *program, double ghz) {
    return program->predicted.seconds / measured_seconds(program, ghz) - 1;
}

typedef struct {
    size_t count;
    double mean, worst; /* of the errors' sizes */
    const char *worst_name;
} error_summary;

error_summary programs_errors(const program_list *self, bool aside, double ghz);

#endif
