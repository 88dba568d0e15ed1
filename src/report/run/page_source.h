/* The page's view of the hottest source files, with cycles beside each line. */
#ifndef TAKT_REPORT_RUN_PAGE_SOURCE_H
#define TAKT_REPORT_RUN_PAGE_SOURCE_H

#include "engine/stream/symbols/lines.h"
#include "report/kit/html.h"

/* The results must have a profile. */
void page_source_section(html *page, const takt_results *results, line_finder *lines);

#endif
