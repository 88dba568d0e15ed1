/* A stretch of instructions on their way through the pipeline, in each of its forms. */
#ifndef TAKT_REPORT_RUN_PIPELINE_H
#define TAKT_REPORT_RUN_PIPELINE_H

#include "engine/sim/profile.h"
#include "report/kit/html.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

void pipeline_report_text(const terminal *out, const takt_profile *profile);
json_t *pipeline_report_json(const takt_profile *profile);
/* A section of the run's page. */
void pipeline_report_html(html *page, const takt_profile *profile);
/* In the Kanata log format, version 4. False when memory runs out. */
bool pipeline_report_konata(FILE *out, const takt_profile *profile);

/* ---- What those share ---- */

typedef struct {
    char text[192];
} phrase;

/* In AT&T syntax, with addresses as its file counts them; its form if it has no bytes. */
phrase disassembly_of(const profile_instruction *insn);
/* "#1007 (4), a port (1)", with the cycles of each wait; empty if it waited for nothing. */
phrase pipeline_waits(const pipeline_entry *entry);
/* "delivered 12, dispatched 14, ..." */
phrase pipeline_times(const pipeline_entry *entry);

/* A stage lasts from its time to the next one's. */
enum { STAGE_COUNT = 5 };

typedef struct {
    cycle_t at[STAGE_COUNT + 1];
} stage_times;

extern const char *const stage_events[STAGE_COUNT + 1]; /* "delivered" to "retired" */

stage_times stages_of(const pipeline_entry *entry);

#endif
