/* Tells takt which files the program reads or asks about, so that it knows when a recording of the
 * program is out of date. */
#ifndef TAKT_TRACER_LINUX_USED_PATHS_H
#define TAKT_TRACER_LINUX_USED_PATHS_H

#include "linux/kernel.h"

/* For a file that the tracer loads in the kernel's place. */
void used_paths_add(const char *path);
/* Before a system call. A path that does not exist counts too, since it may later. */
void used_paths_follow_call(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]);

#endif
