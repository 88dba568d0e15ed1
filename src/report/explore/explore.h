/* The reports of a study, and of a prediction from one. */
#ifndef TAKT_REPORT_EXPLORE_EXPLORE_H
#define TAKT_REPORT_EXPLORE_EXPLORE_H

#include "methods/explore/residuals.h"
#include "methods/explore/study.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

/* `most_terms` of the largest. */
void study_text(const terminal *out, const study *self, size_t most_terms);
/* Failed runs and unmet bounds; they are shown even with --quiet. */
void study_warnings(const terminal *out, const study *self);
json_t *study_json(const study *self);
bool study_html(const study *self, const char *path, takt_error *error);

/* `predictions` are those of saved_predict. */
void prediction_text(const terminal *out, const saved_study *saved, const prediction *predictions);
json_t *prediction_json(const saved_study *saved, point at, const prediction *predictions);

/* ---- Words that the text and the page share ---- */

typedef struct {
    char text[4096];
} phrase;

/* "ROB_size*IQ_size". */
phrase term_name(const factor_set *factors, term product);
/* "ROB_size=high width=low". */
phrase point_name(const factor_set *factors, point at);
/* "cpi", "log(cpi)". */
phrase modelled_name(const study *self);
/* What a term says, as a sentence. */
phrase term_meaning(const study *self, const ranking *model, const effect *about);
/* How a model's inquiry ended, and how its check went. Either may be empty. */
phrase ending_words(const inquiry *each);
phrase check_words(const inquiry *each);
/* What a user must know before trusting a model; false past the last. */
bool model_warning(const inquiry *each, unsigned index, phrase *warning);
/* What its residuals suggest; it may be empty. */
phrase residual_words(const residual_review *review);
/* Enough to show coefficients as finely as their bound. */
int decimals_for(const ranking *model);

/* ---- What sweeps share with studies ---- */

/* "cpi of gzip.takt on skylake". */
phrase lab_subject(const lab *place);
/* "120 simulated, 4 from the store". */
phrase lab_count_words(const lab *place);
/* A report with the target, the response and the counts of runs. */
json_t *lab_json(const char *command, const lab *place);
json_t *settings_json(setting_list settings);
/* One of `failed` so far: after the first few, they are only counted. */
void failure_text(const terminal *out, size_t *failed, const workload *of,
                  const char *configuration, const char *failure);
void failures_end(const terminal *out, size_t failed);
void warning_text(const terminal *out, const char *subject, const char *warning);

#endif
