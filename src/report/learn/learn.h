/* The reports of `takt learn`. */
#ifndef TAKT_REPORT_LEARN_LEARN_H
#define TAKT_REPORT_LEARN_LEARN_H

#include "methods/learn/evaluate.h"
#include "methods/learn/train.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

typedef struct {
    const takt_model *model;
    const learn_corpus *corpus;
    const training_record *record;
    const char *path;
    double wall_seconds;
} training_report;

void training_report_text(const terminal *out, const training_report *report);
json_t *training_report_json(const training_report *report);
bool training_report_html(const training_report *report, const char *path, takt_error *error);

void evaluation_text(const terminal *out, const evaluation *found);
void evaluation_warnings(const terminal *out, const evaluation *found);
json_t *evaluation_json(const evaluation *found);
bool evaluation_html(const evaluation *found, const char *path, takt_error *error);

/* What the forms of a report share. */
typedef struct {
    char text[160];
} learn_phrase;

learn_phrase model_summary(const takt_model *model);
learn_phrase score_name(const feature_score *score);

#endif
