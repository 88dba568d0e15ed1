/* The kit that every command's page is made with: one file, which needs no network and reads well
 * in light and dark and at any width. Whatever text these functions are given stays text.
 *
 *     html page;
 *     if (!html_open(&page, path, "sweep", title, subtitle, error)) return false;
 *     html_section(&page, "Results", NULL);
 *     html_plot(&page, &figure);
 *     return html_close(&page, error);
 *
 * html_table.h has tables, and html_plot.h plots. */
#ifndef TAKT_REPORT_KIT_HTML_H
#define TAKT_REPORT_KIT_HTML_H

#include "base/output.h"
#include "takt/results.h"

typedef struct {
    output out;
    const char *section_end; /* the markup that closes what is open */
    bool failed;             /* memory ran out */
} html;

/* `command` is takt's: "run". `subtitle` may be NULL. */
bool html_open(html *page, const char *path, const char *command, const char *title,
               const char *subtitle, takt_error *error);
/* Puts the file in place, whole, or tells why it could not. */
bool html_close(html *page, takt_error *error);

/* `format` is markup, and each %s is escaped, for text or a quoted attribute. It takes no '*'. */
PRINTF_LIKE(2) void html_markup(html *page, const char *format, ...);

/* Ends the section before it. `lead` is a sentence on how to read it, or NULL. */
void html_section(html *page, const char *heading, const char *lead);
void html_subheading(html *page, const char *heading);
PRINTF_LIKE(2) void html_paragraph(html *page, const char *format, ...);
PRINTF_LIKE(2) void html_note(html *page, const char *format, ...);    /* in small print */
PRINTF_LIKE(2) void html_warning(html *page, const char *format, ...); /* hard to miss */

typedef struct {
    const char *label, *value;
    const char *detail; /* or NULL */
} key_figure;

void html_figures(html *page, const key_figure *figures, size_t count);

/* A part that the reader can fold away. */
void html_fold_begin(html *page, const char *summary, bool is_open);
void html_fold_end(html *page);

/* Plots between these two stand side by side, as far as there is room. */
void html_grid_begin(html *page);
void html_grid_end(html *page);

/* A colour that suits both themes. With COLOR_AUTOMATIC, a series gets one by its position. */
typedef enum {
    COLOR_AUTOMATIC,
    COLOR_BLUE,
    COLOR_ORANGE,
    COLOR_GREEN,
    COLOR_PURPLE,
    COLOR_RED,
    COLOR_TEAL,
    COLOR_YELLOW,
    COLOR_GREY,
    COLOR_FIRST_CAUSE
} html_color;

static inline html_color color_of_cause(takt_cause cause) {
    return COLOR_FIRST_CAUSE + cause;
}

/* The CSS class that sets --color. */
const char *html_color_class(html_color color, size_t position);

/* A swatch and a name, as in a legend. */
void html_key(html *page, html_color color, size_t position, const char *name);

#endif
