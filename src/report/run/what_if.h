/* The parts of a run's report that come from replaying it: advice, and layout noise. */
#ifndef TAKT_REPORT_RUN_WHAT_IF_H
#define TAKT_REPORT_RUN_WHAT_IF_H

#include "methods/what_if/advice.h"
#include "methods/what_if/layouts.h"
#include "report/kit/html.h"
#include "report/run/run.h"

void what_if_report_text(const terminal *out, const run_report *run);
json_t *what_if_report_json(const run_report *run);
void what_if_report_html(html *page, const run_report *run);

#endif
