/* Tables for a page. A click on a heading sorts by that column. */
#ifndef TAKT_REPORT_KIT_HTML_TABLE_H
#define TAKT_REPORT_KIT_HTML_TABLE_H

#include "report/kit/html.h"

typedef struct {
    const char *heading;
    bool is_number;
    const char *help; /* shown on hovering; or NULL */
} table_column;

/* A long table scrolls under its headings. */
void html_table_begin(html *page, const table_column *columns, size_t count);
void html_table_end(html *page);

/* Starts a row; a cell follows for each column. */
void html_row(html *page);
PRINTF_LIKE(2) void html_cell(html *page, const char *format, ...);
/* For a symbol, a key or an instruction. `anchor` is the id that it links to, or NULL. */
void html_cell_code(html *page, const char *code, const char *anchor);
/* The same for a function, whose name is shortened if it is long. */
void html_cell_function(html *page, const char *name, const char *anchor);
/* It sorts by `value`. One that is not finite is shown as a dash. */
PRINTF_LIKE(3) void html_cell_number(html *page, double value, const char *format, ...);
void html_cell_count(html *page, double count); /* "1,234,567" */
/* Green below zero and red above it, as for a change of cost. */
PRINTF_LIKE(3) void html_cell_change(html *page, double change, const char *format, ...);
void html_cell_key(html *page, html_color color, const char *name);
/* A bar of `count` parts, in the colours from `first` on, that fills the cell at a sum of `full`.
 */
void html_cell_bar(html *page, const double *parts, size_t count, html_color first, double full);

#endif
