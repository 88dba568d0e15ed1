/* The reports of `takt ir`. */
#ifndef TAKT_REPORT_IR_IR_H
#define TAKT_REPORT_IR_IR_H

#include "methods/ir/study.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

typedef struct {
    const takt_machine *machine;
    const ir_results *results;
    const ir_results *plain; /* the same as `results` if there is no accelerator */
} ir_report;

void ir_report_text(const terminal *out, const ir_report *report);
json_t *ir_report_json(const ir_report *report);
bool ir_report_html(const ir_report *report, const char *path, takt_error *error);

enum { IR_WARNINGS = 4 };

/* What the figures leave out or only estimate; shown even with --quiet. Unused ones are empty. */
typedef struct {
    char lines[IR_WARNINGS][400];
} ir_warnings;

ir_warnings ir_warnings_of(const ir_results *results);
void ir_report_warnings(const terminal *out, const ir_results *results);

/* Why so little of a loop was taken; "" if most was, or none was asked for. */
const char *ir_loop_remark(const ir_loop_result *loop);

void ir_study_text(const terminal *out, const ir_study *study);
json_t *ir_study_json(const ir_study *study);
bool ir_study_html(const ir_study *study, const char *path, takt_error *error);

/* Writes nodes `from` up to `end` of the datagraph, for Graphviz. */
typedef struct {
    FILE *file;
    uint64_t from, end;
    uint64_t written, windows; /* so far */
} ir_drawing;

void ir_drawing_begin(ir_drawing *self);
/* For ir_replay_options.observe. */
bool ir_drawing_add(void *drawing, const ir_window *window);
void ir_drawing_end(ir_drawing *self);

#endif
