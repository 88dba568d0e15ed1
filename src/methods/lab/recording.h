/* A program as a workload: it is recorded once, and its trace kept for the next time. */
#ifndef TAKT_METHODS_LAB_RECORDING_H
#define TAKT_METHODS_LAB_RECORDING_H

#include "methods/lab/job_file.h"

/* A recording is used again only if nothing that the program could see has changed: its arguments,
 * environment and folder, its standard input, the CPUID, and every file that it read or asked
 * about. `options` must give the streams, with an input that is a file or a device. The call fails
 * if the program does. */
bool recording_find_or_make(const char *folder, const takt_machine *machine, char *const *argv,
                            const takt_options *options, path_text *trace, takt_error *error);

#endif
