/* The parts of a run's page that show code: functions, loops and their listings. */
#ifndef TAKT_REPORT_RUN_PAGE_CODE_H
#define TAKT_REPORT_RUN_PAGE_CODE_H

#include "report/kit/html.h"

/* The results must hold some instructions. */
void page_code_sections(html *page, const takt_results *results);

/* html_section, with a heading that says so if the results are an estimate. */
void results_section(html *page, const takt_results *results, const char *heading,
                     const char *lead);

#endif
