/* Builds a machine file for this host. docs/calibrate.md describes the method. */
#ifndef TAKT_METHODS_CALIBRATE_CALIBRATE_H
#define TAKT_METHODS_CALIBRATE_CALIBRATE_H

#include <limits.h>

#include "base/progress.h"
#include "engine/machine/keys.h"
#include "methods/block/list.h"

typedef enum { VALUE_INHERITED, VALUE_MEASURED, VALUE_FITTED, VALUE_ORIGINS } value_origin;

const char *value_origin_name(value_origin origin);

/* A saved state holds these numbers. calibrate.c has the order in which they are done. */
typedef enum {
    PHASE_IDENTITY,
    PHASE_CLOCK,
    PHASE_LATENCIES,
    PHASE_WINDOW,
    PHASE_MEMORY,
    PHASE_BLOCKS,
    PHASE_TABLE,
    PHASE_CORE,
    PHASE_FORMS,
    PHASE_KERNEL,
    PHASE_PROGRAMS,
    CALIBRATION_PHASES
} calibration_phase;

typedef struct {
    const char *start;  /* a machine to start from; NULL for the nearest that is shipped */
    const char *output; /* the machine file; the others go beside it */
    /* The programs whose basic blocks are timed: a list of argv arrays, ended by NULL. */
    char *const *const *samples;
    bool skips[CALIBRATION_PHASES];
    double seconds; /* the time limit for all measuring; each phase stops when its share is used */
    uint64_t seed;
    unsigned jobs;
    work_progress progress;
} calibration_options;

enum { PROCESSOR_NAME_SIZE = 128 };

typedef struct {
    const calibration_options *options;
    char processor[PROCESSOR_NAME_SIZE]; /* its brand, family and model */
    const char *start;
    takt_machine *machine, *inherited;
    struct {
        value_origin origin;
        const char *how; /* how the value was found, or why it stayed inherited; or NULL */
    } keys[MAX_KEYS];
    calibration_phase phase; /* the one at hand; CALIBRATION_PHASES after the last */
    bool is_resumed, is_native;

    block_list blocks; /* rows before `blocks_tried` have a timing or an error */
    size_t blocks_tried, blocks_timed;
    double error_before, error_after; /* per cent, on blocks that the table was not fitted to */
    size_t forms_timed, forms_changed, programs_fitted;
    double program_error_before, program_error_after; /* per cent, on those that it was fitted to */

    char state_path[PATH_MAX], checkpoint_path[PATH_MAX], table_path[PATH_MAX],
        timings_path[PATH_MAX];
    double deadline; /* of the phase at hand */
    arena memory;
} calibration;

/* Sets the paths of the files that go beside `options->output`. `self` must be zeroed. */
void calibration_name_files(calibration *self, const calibration_options *options);
/* Runs the phases, resuming from the state file if there is one. Free `self` even after a
 * failure. */
bool calibrate(calibration *self, takt_error *error);
/* Writes the machine file, and removes the state. */
bool calibration_finish(calibration *self, takt_error *error);
/* Keeps a copy for `-m native`. One that skipped a phase, or started from a machine of the user's
 * choice, replaces no earlier one. */
bool calibration_keep_as_native(calibration *self, takt_error *error);
void calibration_free(calibration *self);

/* ---- For the phases ---- */

/* Sets a key, and notes how its value was found. If the value makes the machine invalid, the key
 * stays as it was and the note says so. Returns false when memory runs out. */
PRINTF_LIKE(5)
bool calibration_set(calibration *self, const char *key, const char *value, value_origin origin,
                     const char *how, ...);
value_origin calibration_origin(const calibration *self, const char *key);
/* Says why a key stays as it was. */
bool calibration_keep(calibration *self, const char *key, const char *why);

/* Loads the table that has been written to `table_path`. */
bool calibration_use_table(calibration *self);

/* The seconds that one of thousands of loops may wait for a quiet moment. */
#define SHORT_PATIENCE 0.5

bool calibration_save(const calibration *self, takt_error *error);
/* Loads the state file. One from another processor, or from a call with other options, is
 * ignored. */
bool calibration_resume(calibration *self, takt_error *error);

void describe_processor(char name[PROCESSOR_NAME_SIZE]);

typedef bool calibration_work(calibration *self, takt_error *error);
calibration_work read_identity, measure_clock, diagnose_latencies, diagnose_window, fit_memory,
    time_blocks, fit_table, fit_core, fit_forms, measure_kernel, fit_programs;

#endif
