/* In a fixed environment, /proc/self/maps lists only the program's own mappings, and not its
 * folder. Every Rust program reads it as it starts. */
#ifndef TAKT_TRACER_LINUX_FIXED_MAPS_H
#define TAKT_TRACER_LINUX_FIXED_MAPS_H

#include "linux/kernel.h"

/* Returns whether the call opens that file; `result` is then a copy to read in its place. */
bool fixed_maps_open(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS], int64_t *result);

#endif
