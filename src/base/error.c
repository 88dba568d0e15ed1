#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Messages quote users' text, which must not break the line or steer the terminal. */
static void keep_to_one_line(char *message) {
    for (unsigned char *at = (unsigned char *)message; *at; at++)
        if (*at < ' ' || *at == 0x7f) *at = ' ';
}

void error_set(takt_error *error, takt_error_kind kind, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    error->kind = kind;
    keep_to_one_line(error->message);
}

void error_prefix(takt_error *error, const char *format, ...) {
    char place[sizeof error->message / 2];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(place, sizeof place, format, arguments);
    va_end(arguments);
    takt_error cause = *error;
    error_set(error, cause.kind, "%s: %s", place, cause.message);
}
