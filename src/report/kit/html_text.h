/* Inside the page kit: formatted text, escaped, between two pieces of markup. */
#ifndef TAKT_REPORT_KIT_HTML_TEXT_H
#define TAKT_REPORT_KIT_HTML_TEXT_H

#include <stdarg.h>

#include "report/kit/html.h"

void html_text_between(html *page, const char *before, const char *after, const char *format,
                       va_list arguments);

/* The body of a function whose last named parameter is `format`. */
#define WRITE_TEXT_BETWEEN(page, before, after, format)                                            \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        html_text_between((page), (before), (after), (format), arguments);                         \
        va_end(arguments);                                                                         \
    } while (0)

#endif
