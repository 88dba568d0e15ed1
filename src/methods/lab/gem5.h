/* Runs the user's gem5 in syscall mode. A gem5 script has no fixed way to take the program that it
 * simulates, so takt tries the usual ones on a tiny program. */
#ifndef TAKT_METHODS_LAB_GEM5_H
#define TAKT_METHODS_LAB_GEM5_H

#include "methods/lab/target.h"

typedef struct gem5 gem5;

/* The call's `config` is a script, which its own arguments may follow. {program} among those says
 * where the program goes. With no `config`, the script is gem5's example for syscall mode. */
gem5 *gem5_open(const simulator_call *call, const atomic_bool *stop, takt_error *error);
void gem5_close(gem5 *self);

/* The script and its arguments, as one line. */
const char *gem5_script_line(const gem5 *self);
/* The path of the config.ini in which gem5 described the system. It may not exist. */
const char *gem5_configuration(const gem5 *self);

typedef struct {
    char *const *argv;        /* the program and its arguments */
    const char *const *flags; /* for gem5 itself, ended by NULL; or NULL */
    const atomic_bool *stop;  /* or NULL */
} gem5_job;

typedef struct {
    double cycles, instructions; /* the instructions are NAN if gem5 does not give them */
} gem5_totals;

/* Many threads may call it. */
bool gem5_run(const gem5 *self, const gem5_job *job, gem5_totals *totals, takt_error *error);

/* The value is a job's cycles. `simulator` must outlive the target. */
target *target_of_gem5(const gem5 *simulator, takt_error *error);

#endif
