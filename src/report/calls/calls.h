/* A run's call paths, in the formats of other tools' viewers. The results must have a call tree. */
#ifndef TAKT_REPORT_CALLS_CALLS_H
#define TAKT_REPORT_CALLS_CALLS_H

#include "engine/sim/calls/tree.h"
#include "report/run/run.h"

bool calls_write_callgrind(const run_report *run, const char *path, takt_error *error);
bool calls_write_pprof(const run_report *run, const char *path, takt_error *error);
bool calls_write_folded(const run_report *run, const char *path, takt_error *error);

/* ---- What those share ---- */

/* Such as "l1d_misses" or "dram_cycles". */
number_text path_event_name(path_event event);

/* Users' text on one line: a control character, or any of `reserved`, becomes '?'. */
void write_on_one_line(FILE *file, const char *string, const char *reserved);

static inline bool has_any_event(const uint64_t events[PATH_EVENTS]) {
    uint64_t any = 0;
    for (path_event event = 0; event < PATH_EVENTS; event++) any |= events[event];
    return any != 0;
}

#endif
