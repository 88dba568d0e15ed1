/* The reports of a study, and of a prediction from one. */
#ifndef TAKT_REPORT_EXPLORE_EXPLORE_H
#define TAKT_REPORT_EXPLORE_EXPLORE_H

#include "methods/explore/residuals.h"
#include "methods/explore/study.h"
#include "report/kit/html.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

/* Prints the summary, with the `most_terms` largest terms. */
void study_text(const terminal *out, const study *self, size_t most_terms);
/* Failed runs and unmet bounds; they are shown even with --quiet. */
void study_warnings(const terminal *out, const study *self);
json_t *study_json(const study *self);
bool study_html(const study *self, const char *path, takt_error *error);

/* `predictions` are those of saved_predict. */
void prediction_text(const terminal *out, const saved_study *saved, const prediction *predictions);
json_t *prediction_json(const saved_study *saved, const position *at,
                        const prediction *predictions);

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
/* Say why an experiment ended, and how its check went. Either may be empty. */
phrase ending_words(const experiment *each);
phrase check_words(const experiment *each);
/* Says what the runs between the levels found for a workload. It may be empty. */
phrase curve_words(const study *self, size_t index);
/* Gives the `index`th warning about a model. Returns false if there are no more. */
bool model_warning(const experiment *each, unsigned index, phrase *warning);
/* Says what the residuals suggest. It may be empty. */
phrase residual_words(const residual_review *review);
/* The number of decimals that shows coefficients as finely as their bound. */
int decimals_for(const ranking *model);

/* ---- What sweeps share with studies ---- */

/* "cpi of gzip.takt on skylake". */
phrase lab_subject(const lab *the_lab);
/* "120 simulated, 4 from the store". */
phrase lab_count_words(const lab *the_lab);
/* A report with the target, the response and the counts of runs. */
json_t *lab_json(const char *command, const lab *the_lab);
json_t *settings_json(setting_list settings);
/* Prints a failed run and counts it in `failed`. After the first few, failures are only counted. */
void failure_text(const terminal *out, size_t *failed, const workload *of,
                  const char *configuration, const char *failure);
/* What the lab's runs leave out, by workload; false after the last. */
bool lab_caveat(const lab *the_lab, size_t index, phrase *caveat);
void lab_caveats_text(const terminal *out, const lab *the_lab);
void lab_caveats_html(html *page, const lab *the_lab);
void failures_end(const terminal *out, size_t failed);

#endif
