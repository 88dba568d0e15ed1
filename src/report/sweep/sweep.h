/* The reports of a sweep. */
#ifndef TAKT_REPORT_SWEEP_SWEEP_H
#define TAKT_REPORT_SWEEP_SWEEP_H

#include "base/number.h"
#include "methods/explore/measures.h"
#include "methods/explore/scaling.h"
#include "report/explore/front.h"

void sweep_text(const terminal *out, const sweep *self);
/* Failed runs; they are shown even with --quiet. */
void sweep_warnings(const terminal *out, const sweep *self);
json_t *sweep_json(const sweep *self);
/* One line for each run. */
bool sweep_csv(const sweep *self, const char *path, takt_error *error);
bool sweep_html(const sweep *self, const char *path, takt_error *error);
bool sweep_latex(const sweep *self, const char *path, takt_error *error);

/* A measure's table has a column for each workload, and one for their mean if there are several. */
size_t sweep_column_count(const sweep *self);
const char *sweep_column_name(const sweep *self, const measure *what, size_t column);
number_text sweep_cell_text(const sweep *self, const measure *what, size_t row, size_t column);
phrase sweep_subject(const sweep *self);
/* "Speed-up over l2.prefetcher=none". */
phrase measure_title(const sweep *self, const measure *what);
number_text format_response(double value);

/* The parts of those reports for a sweep that is a speed-up curve. */
void scaling_text(const terminal *out, const sweep *self);
json_t *scaling_json(const sweep *self, size_t row);
void scaling_html(html *page, const sweep *self);

/* What the best change would bring, as a sentence. */
phrase criticality_words(const sweep *self);

#endif
