/* A run's energy and area, by part. */
#ifndef TAKT_REPORT_RUN_ENERGY_H
#define TAKT_REPORT_RUN_ENERGY_H

#include "report/kit/html.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

/* `plain` is a run to set it beside, or NULL. */
void energy_report_text(const terminal *out, const takt_results *results,
                        const takt_results *plain);
/* An object with `energy` and `area`. */
json_t *energy_report_json(const takt_results *results);
void energy_report_html(html *page, const takt_results *results);

#endif
