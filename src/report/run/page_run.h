/* The page of one run: why it took the cycles that it did. */
#ifndef TAKT_REPORT_RUN_PAGE_RUN_H
#define TAKT_REPORT_RUN_PAGE_RUN_H

#include "report/run/run.h"

/* Results without a profile give a page without time, loops and instructions. */
bool run_report_html(const run_report *run, const char *path, takt_error *error);

#endif
