/* The reports of `takt tune`. */
#ifndef TAKT_REPORT_TUNE_TUNE_H
#define TAKT_REPORT_TUNE_TUNE_H

#include "methods/tune/findings.h"
#include "report/block/block.h"

typedef struct {
    const tune_findings *findings;
    const block_list *training, *test; /* as they were read; the second may be NULL */
    size_t top;                        /* changes to list in the text */
} tune_report;

void tune_report_text(const terminal *out, const tune_report *report);
json_t *tune_report_json(const tune_report *report);
bool tune_report_html(const tune_report *report, const char *path, takt_error *error);

/* What the forms of the report share. */
block_phrase tune_subject(const tuning *work); /* "haswell", "llvm-mca-22 -mcpu=haswell" */
block_phrase tune_stage_name(const tune_stage *stage);

enum { MOST_TUNE_WARNINGS = 4 };

size_t tune_warnings(const tuning *work, block_phrase warnings[MOST_TUNE_WARNINGS]);

#endif
