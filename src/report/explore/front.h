/* The Pareto front of a sweep or a study. These do nothing if it has no points. */
#ifndef TAKT_REPORT_EXPLORE_FRONT_H
#define TAKT_REPORT_EXPLORE_FRONT_H

#include "methods/explore/front.h"
#include "report/explore/explore.h"

void front_text(const terminal *out, const design_space *self);
/* An object with `front`. */
json_t *front_json(const design_space *self);
void front_html(html *page, const design_space *self);

#endif
