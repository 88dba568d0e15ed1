/* The part of a run's reports that tells of its threads: their time, and the lines that they fight
 * over. */
#ifndef TAKT_REPORT_RUN_THREADS_H
#define TAKT_REPORT_RUN_THREADS_H

#include "report/kit/html.h"
#include "report/kit/terminal.h"

/* Whether the elapsed time tells more than the sum over threads does. */
bool has_own_elapsed_time(const takt_results *results);

static inline bool is_falsely_shared(const takt_contended_line *line) {
    return 2 * line->false_transfers > line->transfers;
}

void threads_report_text(const terminal *out, const takt_results *results);
void threads_report_html(html *page, const takt_results *results);

#endif
