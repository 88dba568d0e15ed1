/* The reports of the trace commands. `name` is the trace's, as the user gave it. */
#ifndef TAKT_REPORT_TRACE_TRACE_H
#define TAKT_REPORT_TRACE_TRACE_H

#include "engine/sim/trace/copy.h"
#include "engine/sim/trace/simpoints.h"
#include "engine/sim/trace/summary.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

/* How the recording ended, if that is remarkable, and what it left out. */
void trace_report_warnings(const terminal *out, const trace_outcome *outcome, const char *name);

void copy_report_text(const terminal *out, const copy_result *copy, const copy_target *target);
void copy_report_warnings(const terminal *out, const copy_result *copy, const copy_target *target);
json_t *copy_report_json(const char *command, const copy_result *copy, const copy_target *target);

void summary_report_text(const terminal *out, const trace_summary *summary);
/* `failure` is the message of a trace that could be read only in part, or NULL. */
json_t *summary_report_json(const trace_summary *summary, const char *failure);

/* The `most` hottest that have more than a branch. */
void blocks_report_csv(FILE *file, const trace_summary *summary, uint64_t most);
json_t *blocks_report_json(const trace_summary *summary, uint64_t most);

void simpoints_report_text(const terminal *out, const simpoint_set *set);
json_t *simpoints_report_json(const simpoint_set *set);

#endif
