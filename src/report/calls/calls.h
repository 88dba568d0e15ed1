/* A run's call paths, in the formats of other tools' viewers. The results must have a call tree. */
#ifndef TAKT_REPORT_CALLS_CALLS_H
#define TAKT_REPORT_CALLS_CALLS_H

#include "engine/sim/calls/by_line.h"
#include "report/run/run.h"

bool calls_write_callgrind(const run_report *run, const char *path, takt_error *error);
bool calls_write_pprof(const run_report *run, const char *path, takt_error *error);
bool calls_write_folded(const run_report *run, const char *path, takt_error *error);

/* ---- What those share ---- */

/* Such as "l1d_misses" or "dram_cycles". */
number_text path_event_name(path_event event);

/* Users' text on one line: a control character, or any of `reserved`, becomes '?'. */
void write_on_one_line(FILE *file, const char *string, const char *reserved);

/* A large program's paths would make a file of gigabytes. So if it has many, the paths and lines
 * with fewer cycles than this count as their callers' own time. */
double least_exported_cycles(const takt_results *results);

#endif
