/* The cores of a mix, for the summary and the page. */
#ifndef TAKT_REPORT_RUN_MIX_H
#define TAKT_REPORT_RUN_MIX_H

#include "report/kit/html.h"
#include "report/run/run.h"

void mix_report_text(const terminal *out, const takt_results *results);
void mix_report_html(html *page, const takt_results *results);

#endif
