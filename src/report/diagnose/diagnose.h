/* The reports of `takt diagnose`. */
#ifndef TAKT_REPORT_DIAGNOSE_DIAGNOSE_H
#define TAKT_REPORT_DIAGNOSE_DIAGNOSE_H

#include "methods/diagnose/diagnose.h"
#include "report/kit/html.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

typedef struct {
    const diagnosis_results *results;
    const char *subject;  /* a machine's name, a command, or the processor's model */
    const char *expected; /* a machine's name; or NULL */
} diagnose_report;

void diagnose_text(const terminal *out, const diagnose_report *report);
json_t *diagnose_json(const diagnose_report *report);
bool diagnose_html(const diagnose_report *report, const char *path, takt_error *error);
/* Every diagnosis, with its category, its keys and what it needs. */
void diagnose_list(const terminal *out);

/* ---- Words that the reports share ---- */

typedef struct {
    char text[512];
} phrase;

phrase quantity_name(quantity_id id); /* "LSQ size, loads" */
phrase expected_text(const diagnosis_results *results, quantity_id id);
phrase detected_text(const diagnosis_results *results, quantity_id id);
/* Says why the quantity has no plain value. It may be empty. */
phrase reason_text(const diagnosis_results *results, quantity_id id);
/* One sentence on a discrepancy, and one on what to do about it. */
phrase discrepancy_text(const diagnosis_results *results, quantity_id id);
phrase advice_text(const diagnosis_results *results, quantity_id id);
/* What a table gives after the verdict: the advice in short, or else the reason. */
phrase remark_text(const diagnosis_results *results, quantity_id id);
size_t count_verdicts(const diagnosis_results *results, verdict which);
phrase totals_text(const diagnosis_results *results); /* "70 match, 3 absent" */

html_color verdict_color(verdict which);
void diagnose_html_map(html *page, const diagnosis_results *results);

#endif
