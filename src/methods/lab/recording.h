/* A program as a workload: it is recorded once, and its trace kept for the next time. */
#ifndef TAKT_METHODS_LAB_RECORDING_H
#define TAKT_METHODS_LAB_RECORDING_H

#include "methods/lab/job_file.h"

/* The trace is named for the program, its arguments, the files among them, a file on standard
 * input, the CPUID and the part that `options` select. It is a failure if the program fails. */
bool recording_find_or_make(const char *folder, const takt_machine *machine, char *const *argv,
                            const takt_options *options, path_text *trace, takt_error *error);

#endif
