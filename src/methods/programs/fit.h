/* Fits a machine's keys to the times of whole programs. docs/tune.md describes the method. */
#ifndef TAKT_METHODS_PROGRAMS_FIT_H
#define TAKT_METHODS_PROGRAMS_FIT_H

#include "engine/machine/keys.h"
#include "methods/programs/list.h"

enum { MAX_FITTED_KEYS = 32, FEWEST_FITTED_PROGRAMS = 3 };

typedef struct {
    const char *keys; /* their names, between commas; NULL for those that no probe reaches */
    double pull;      /* the points of error, summed over the programs, that a step must gain */
    takt_options simulation; /* its seed and jobs */
    work_progress progress;
} program_fit_options;

static const double usual_program_pull = 3;

typedef struct {
    size_t key_count;
    struct {
        const machine_key *key;
        uint32_t before, after;
    } keys[MAX_FITTED_KEYS];
    error_summary before[2],
        after[2]; /* of the programs that it learned from, and those set aside */
    bool has_changed;
} program_fit;

/* Checks `options->keys`, before any long work. */
bool program_fit_start(program_fit *self, const takt_machine *machine,
                       const program_fit_options *options, takt_error *error);
/* The list must have been timed. It is left with the predictions of `machine`, which changes only
 * if that lowers the error of the whole runs. */
bool program_fit_run(program_fit *self, takt_machine *machine, program_list *list,
                     const program_fit_options *options, takt_error *error);

#endif
