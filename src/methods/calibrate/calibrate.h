/* From an unknown host to a machine file for it. docs/calibrate.md has the method. */
#ifndef TAKT_METHODS_CALIBRATE_CALIBRATE_H
#define TAKT_METHODS_CALIBRATE_CALIBRATE_H

#include <limits.h>

#include "base/progress.h"
#include "engine/machine/keys.h"
#include "methods/block/list.h"

typedef enum { VALUE_INHERITED, VALUE_MEASURED, VALUE_FITTED, VALUE_ORIGINS } value_origin;

const char *value_origin_name(value_origin origin);

/* In the order in which they are done. */
typedef enum {
    PHASE_IDENTITY,
    PHASE_CLOCK,
    PHASE_LATENCIES,
    PHASE_WINDOW,
    PHASE_MEMORY,
    PHASE_BLOCKS,
    PHASE_TABLE,
    CALIBRATION_PHASES
} calibration_phase;

typedef struct {
    const char *start;  /* a machine to start from; NULL for the nearest that is shipped */
    const char *output; /* the machine file; the others go beside it */
    /* Programs whose blocks are timed, each ended by NULL, as is the list. */
    char *const *const *samples;
    bool skips[CALIBRATION_PHASES];
    double seconds; /* that measuring may take in all; a phase that runs out leaves the rest */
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
        const char *how; /* or why it was inherited all the same; or NULL */
    } keys[MAX_KEYS];
    unsigned phases_done;
    bool is_resumed;

    block_list blocks; /* rows before `blocks_tried` have a timing or an error */
    size_t blocks_tried, blocks_timed;
    double error_before, error_after; /* per cent, on blocks that the table was not fitted to */

    char state_path[PATH_MAX], checkpoint_path[PATH_MAX], table_path[PATH_MAX],
        timings_path[PATH_MAX];
    double deadline; /* of the phase at hand */
    arena memory;
} calibration;

/* Names the files beside `options->output`. `self` is zeroed. */
void calibration_name_files(calibration *self, const calibration_options *options);
/* Goes on from its state, if there is one. Free it even after a failure. */
bool calibrate(calibration *self, takt_error *error);
/* Writes the machine file, and removes the state. */
bool calibration_finish(calibration *self, takt_error *error);
void calibration_free(calibration *self);

/* ---- For the phases ---- */

/* A value that the machine cannot have is left out, and that is noted. False when memory runs out.
 */
PRINTF_LIKE(5)
bool calibration_set(calibration *self, const char *key, const char *value, value_origin origin,
                     const char *how, ...);
/* Says why a key stays as it was. */
bool calibration_keep(calibration *self, const char *key, const char *why);

bool calibration_save(const calibration *self, takt_error *error);
/* Nothing is done if there is no state, or it is of another processor or call. */
bool calibration_resume(calibration *self, takt_error *error);

void describe_processor(char name[PROCESSOR_NAME_SIZE]);
const char *nearest_machine(void);
double host_ghz(void); /* now: it changes with the load */

typedef bool calibration_work(calibration *self, takt_error *error);
calibration_work read_identity, measure_clock, diagnose_latencies, diagnose_window, fit_memory,
    time_blocks, fit_table;

#endif
