#include "base/number.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct {
    const char *name;
    uint64_t factor;
} unit;

/* Reads an unsigned decimal whatever the locale, and returns what follows it; NULL for none.
 * long double holds every 64-bit integer. */
static const char *read_decimal(const char *at, const char *points, long double *value) {
    int exponent = 0;
    bool in_fraction = false, has_digit = false;
    *value = 0;
    for (at += *at == '+'; *at; at++) {
        if (isdigit((unsigned char)*at)) {
            *value = *value * 10 + (*at - '0');
            exponent -= in_fraction;
            has_digit = true;
        } else if (!in_fraction && strchr(points, *at)) {
            in_fraction = true;
        } else if (*at != '_') {
            break;
        }
    }
    if ((*at == 'e' || *at == 'E') &&
        isdigit((unsigned char)at[1 + (at[1] == '+' || at[1] == '-')])) {
        char *end;
        exponent += (int)fmax(-999, fmin(999, (double)strtol(at + 1, &end, 10)));
        at = end;
    }
    *value = exponent < 0 ? *value / powl(10, -exponent) : *value * powl(10, exponent);
    return has_digit ? at + strspn(at, " \t") : NULL;
}

static bool parse_whole(const char *string, const unit *units, const char *example, uint64_t *value,
                        takt_error *error) {
    long double number;
    const char *rest = read_decimal(string, ".", &number);
    while (rest && units->name && strcasecmp(rest, units->name) != 0) units++;
    if (!rest || !units->name) return fail(error, "\"%s\" is not %s", string, example);
    size_t digits = strspn(string, "0123456789");
    if (units->factor == 1 && digits - 1 < 3 && *string != '0' && string[digits] == '.' &&
        strspn(string + digits + 1, "0123456789") == 3 && strcspn(string, "eE") == strlen(string))
        return fail(error,
                    "the point in %s may set thousands apart or start a fraction; write the number "
                    "without it",
                    string);
    number *= units->factor;
    if (number > UINT64_MAX) return fail(error, "%s is too large", string);
    if (fabsl(number - roundl(number)) > 1e-6L)
        return fail(error, "%s is not a whole number", string);
    *value = (uint64_t)roundl(number);
    return true;
}

bool parse_count(const char *string, uint64_t *value, takt_error *error) {
    static const unit units[] = {{"", 1}, {"k", 1000}, {"M", 1000000}, {"G", 1000000000}, {0}};
    return parse_whole(string, units, "a count, such as 128, 50k or 2M", value, error);
}

bool parse_size(const char *string, uint64_t *value, takt_error *error) {
    enum { K = 1 << 10, M = 1 << 20, G = 1 << 30 };
    static const unit units[] = {{"", 1},   {"B", 1},   {"K", K}, {"KB", K}, {"KiB", K}, {"M", M},
                                 {"MB", M}, {"MiB", M}, {"G", G}, {"GB", G}, {"GiB", G}, {0}};
    return parse_whole(string, units, "a size, such as 64, 32KiB or 8MiB", value, error);
}

bool parse_real(const char *string, double *value, takt_error *error) {
    bool is_negative = *string == '-';
    long double number;
    const char *rest = read_decimal(string + is_negative, ".,", &number);
    if (!rest || *rest || !isfinite((double)number))
        return fail(error, "\"%s\" is not a number", string);
    *value = (double)(is_negative ? -number : number);
    return true;
}

enum { GROUP_DIGITS = 3 };

static size_t count_digits(const char *string) {
    return strspn(string, "0123456789");
}

static bool is_decimal_mark(char mark) {
    return mark == '.' || mark == ',';
}

/* How many groups of three digits follow the first digits, each after the same mark. */
static size_t count_groups(const char *digits) {
    size_t first = count_digits(digits), groups = 0;
    char mark = digits[first];
    if (first == 0 || first > GROUP_DIGITS || *digits == '0' || !mark || !strchr(".,' ", mark))
        return 0;
    for (const char *at = digits + first; *at == mark && count_digits(at + 1) == GROUP_DIGITS;
         at += 1 + GROUP_DIGITS)
        groups++;
    return groups;
}

char decimal_mark_in(const char *string, size_t length) {
    size_t whole = count_digits(string);
    if (whole == 0 || whole + 1 >= length || !is_decimal_mark(string[whole])) return '\0';
    bool is_number = whole + 1 + count_digits(string + whole + 1) == length;
    return is_number && count_groups(string) == 0 ? string[whole] : '\0';
}

bool parse_grouped_real(const char *string, char decimal_mark, double *value, takt_error *error) {
    const char *digits = string + (*string == '-' || *string == '+');
    const char *mark = digits + count_digits(digits);
    size_t groups = count_groups(digits);
    const char *rest = mark + groups * (1 + GROUP_DIGITS);
    if (groups == 1 && !*rest && is_decimal_mark(*mark))
        return *mark == decimal_mark ? parse_real(string, value, error)
                                     : fail(error, "\"%s\" is ambiguous: write %.*s%s or %s0",
                                            string, (int)(mark - string), string, mark + 1, string);
    char plain[64], *to = plain;
    if (groups == 0 || strlen(string) >= sizeof plain ||
        (*rest && (*rest == *mark || !is_decimal_mark(*rest))))
        return parse_real(string, value, error);
    for (const char *at = string; *at; at++)
        if (at >= rest || *at != *mark) *to++ = *at;
    *to = '\0';
    return parse_real(plain, value, error) || fail(error, "\"%s\" is not a number", string);
}

number_text format_size(uint64_t bytes) {
    static const char *const names[] = {"", "KiB", "MiB", "GiB"};
    size_t power = 0;
    for (; bytes && bytes % 1024 == 0 && power + 1 < COUNT_OF(names); power++) bytes /= 1024;
    number_text out;
    snprintf(out.text, sizeof out.text, "%" PRIu64 "%s", bytes, names[power]);
    return out;
}

number_text format_grouped(uint64_t count) {
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    number_text out = {0};
    for (int from = 0, to = 0; from < length; from++) {
        if (from && (length - from) % 3 == 0) out.text[to++] = ',';
        out.text[to++] = digits[from];
    }
    return out;
}

static number_text three_digits(double value, const char *suffix) {
    number_text out;
    snprintf(out.text, sizeof out.text, "%.*f%s", value < 9.995 ? 2 : value < 99.95, value, suffix);
    return out;
}

number_text format_rounded(double count) {
    if (count < 999.5) return format_grouped((uint64_t)llround(count));
    if (count < 999.5e3) return three_digits(count / 1e3, "k");
    if (count < 999.5e6) return three_digits(count / 1e6, "M");
    return three_digits(count / 1e9, "G");
}

number_text format_duration(double seconds) {
    if (seconds < 999.5e-9) return three_digits(seconds * 1e9, " ns");
    if (seconds < 999.5e-6) return three_digits(seconds * 1e6, " us");
    if (seconds < 999.5e-3) return three_digits(seconds * 1e3, " ms");
    return three_digits(seconds, " s");
}
