/* The reports of `takt block` and `takt measure`. */
#ifndef TAKT_REPORT_BLOCK_BLOCK_H
#define TAKT_REPORT_BLOCK_BLOCK_H

#include "methods/block/study.h"
#include "report/kit/html.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"

/* Each block's explanation if the study has them. Then its accuracy, with the `worst` blocks; or,
 * with neither, its rows as a table. */
void block_report_text(const terminal *out, const block_study *study, size_t worst);
json_t *block_report_json(const block_study *study, size_t worst);
bool block_report_html(const block_study *study, size_t worst, const char *path, takt_error *error);

/* Rows of hex and cycles per 100 iterations, or hex and an error: blocks_read_table reads them. */
void block_report_table(FILE *file, const block_list *list);
bool block_write_table(const block_list *list, const char *path, takt_error *error);
/* The first few rows that have an error, each with its place. */
void block_report_failures(const terminal *out, const block_list *list);

/* Parts of a page: predictions against timings, and a section with the rows that have an error. */
void block_plot_predictions(html *page, const char *title, const block_accuracy *accuracy);
void block_write_failures(html *page, const block_list *list);

json_t *measure_report_json(const block_list *list, const char *clock);

/* What the forms of the report share. */
typedef struct {
    char text[256];
} block_phrase;

/* "kernel.s, region inner", "blocks.csv:7". */
block_phrase block_place(const block_list *list, const block_row *row);
/* "a dependence chain through instructions 1 and 2". */
block_phrase block_bottleneck(const takt_machine *machine, const block_explanation *explanation);
const char *block_limit_label(block_limit limit);
const char *block_mode_name(block_mode mode);
/* What an instruction does in one cycle of the timeline, in llvm-mca's letters. */
char timeline_letter(const timeline_row *row, cycle_t cycle);
#define TIMELINE_LEGEND                                                                            \
    "D dispatched, = waiting, e executing, E done, - waiting to retire, R retired"

#endif
