/* A program as a workload: it is recorded once, and its trace kept for the next time. */
#ifndef TAKT_METHODS_LAB_RECORDING_H
#define TAKT_METHODS_LAB_RECORDING_H

#include "methods/lab/job_file.h"

/* The trace's name is a hash of the program, its arguments, the files that they name, a file on
 * standard input, the CPUID and the part that `options` select. The call fails if the program
 * does. */
bool recording_find_or_make(const char *folder, const takt_machine *machine, char *const *argv,
                            const takt_options *options, path_text *trace, takt_error *error);

#endif
