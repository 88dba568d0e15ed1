/* The page's flame graph. */
#ifndef TAKT_REPORT_RUN_PAGE_FLAME_H
#define TAKT_REPORT_RUN_PAGE_FLAME_H

#include "report/kit/html.h"

/* It writes nothing unless the results have a call tree. */
void page_flame_section(html *page, const takt_results *results);

#endif
