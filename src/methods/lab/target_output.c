#include "methods/lab/target_output.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

enum { READ_SIZE = 64 << 10, MOST_KEPT = 4 << 20, OVERLAP = 64 << 10 };
enum { QUOTED_LINES = 3, QUOTED_BYTES = 300 };

/* Only a match that starts before `limit` counts: a later one may be cut short. */
static void search(command_output *output, size_t limit) {
    regmatch_t groups[2];
    if (!output->metric || output->has_match || !output->latest.count ||
        regexec(output->metric, output->latest.items, COUNT_OF(groups), groups, 0) != 0 ||
        (size_t)groups[0].rm_so >= limit)
        return;
    output->has_match = true;
    if (groups[1].rm_so >= 0)
        snprintf(output->match, sizeof output->match, "%.*s",
                 (int)(groups[1].rm_eo - groups[1].rm_so), output->latest.items + groups[1].rm_so);
}

static void drop_older(command_output *output) {
    char *all = output->latest.items;
    size_t cut = output->latest.count - OVERLAP;
    const char *line_end = memrchr(all + cut - OVERLAP, '\n', OVERLAP);
    if (line_end) cut = line_end + 1 - all;
    search(output, cut);
    output->latest.count -= cut;
    memmove(all, all + cut, output->latest.count + 1);
}

bool command_output_read(command_output *output, int file) {
    if (output->latest.count > MOST_KEPT) drop_older(output);
    if (!array_reserve(&output->latest, output->latest.count + READ_SIZE + 1)) return false;
    char *start = output->latest.items + output->latest.count, *to = start;
    ssize_t size = read(file, start, READ_SIZE);
    for (ssize_t i = 0; i < size; i++)
        if (start[i] != '\r') *to++ = start[i] ? start[i] : ' ';
    *to = '\0';
    output->latest.count += to - start;
    return size > 0;
}

bool command_output_finish(command_output *output) {
    search(output, SIZE_MAX);
    return output->has_match;
}

/* "1,234,567", as perf and valgrind print counts. */
static bool is_thousands_comma(const char *number, const char *at) {
    return *at == ',' && at > number && isdigit((unsigned char)at[-1]) &&
           strspn(at + 1, "0123456789") == 3;
}

bool command_output_number(const command_output *output, double *value, takt_error *error) {
    char digits[sizeof output->match], *to = digits, *rest;
    for (const char *at = output->match; *at; at++)
        if (!is_thousands_comma(output->match, at)) *to++ = *at;
    *to = '\0';
    const char *number = trim(digits);
    *value = strtod(number, &rest);
    return (rest > number && !*rest && isfinite(*value)) ||
           fail(error, "the metric matched \"%s\", which is not a number", output->match);
}

void command_output_quote(const command_output *output, const char *name, char *buffer,
                          size_t size) {
    const char *all = output->latest.items;
    if (!all) return;
    /* gem5 follows the cause of its end with a backtrace, which says nothing to its user. */
    const char *trailer = strstr(all, "\nMemory Usage: ");
    size_t end = trailer ? (size_t)(trailer - all) : output->latest.count;
    while (end && isspace((unsigned char)all[end - 1])) end--;
    if (!end) return;
    size_t start = end;
    for (unsigned lines = 0; start && end - start < QUOTED_BYTES; start--)
        if (all[start - 1] == '\n' && ++lines == QUOTED_LINES) break;
    while (start < end && (all[start] & 0xc0) == 0x80) start++; /* inside a UTF-8 character */
    append(buffer, size, "; its %s ended: ", name);
    for (size_t i = start; i < end; i++)
        if (all[i] == '\n')
            append(buffer, size, " | ");
        else
            append(buffer, size, "%c", all[i]);
}
