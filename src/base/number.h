/* Numbers as people write them. Errors quote the text; the caller adds the place. */
#ifndef TAKT_BASE_NUMBER_H
#define TAKT_BASE_NUMBER_H

#include "base/error.h"

/* "1500", "1_500", "1.5k", "2M", "1e9": k, M and G are powers of 1000. */
bool parse_count(const char *string, uint64_t *value, takt_error *error);
/* "32768", "32KiB", "1.25 MiB": K, KB and KiB are all 1024, as they are for caches. */
bool parse_size(const char *string, uint64_t *value, takt_error *error);
/* With a decimal point or a decimal comma. */
bool parse_real(const char *string, double *value, takt_error *error);
/* The same, with thousands set apart as spreadsheets do: "1,234.5", "1.234,5", "1 234". "1,234" and
 * "1.234" can be read both ways, and are refused unless that mark is `decimal_mark`. */
bool parse_grouped_real(const char *string, char decimal_mark, double *value, takt_error *error);
/* Returns the point or comma in the `length` bytes at `string`, if they are a number in which it
 * can only be the decimal mark. Otherwise returns 0. */
char decimal_mark_in(const char *string, size_t length);

/* A short string by value, for use as a printf argument. */
typedef struct {
    char text[32];
} number_text;

number_text format_size(uint64_t bytes);     /* "32KiB"; parse_size reads it back */
number_text format_grouped(uint64_t count);  /* "1,234,567" */
number_text format_rounded(double count);    /* "1.23M" */
number_text format_duration(double seconds); /* "1.23 ms" */

static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

#endif
