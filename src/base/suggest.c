#include "base/suggest.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/compiler.h"

enum { LONGEST = 64 };

static unsigned edit_distance(const char *a, const char *b) {
    size_t length = strnlen(b, LONGEST);
    unsigned row[LONGEST + 1];
    for (size_t j = 0; j <= length; j++) row[j] = j;
    for (; *a; a++) {
        unsigned diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            bool differs = tolower((unsigned char)*a) != tolower((unsigned char)b[j - 1]);
            unsigned replaced = diagonal + differs;
            diagonal = row[j];
            row[j] = min_u64(replaced, min_u64(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

suggestion suggestion_for(const char *typed) {
    return (suggestion){typed, 2 + (unsigned)min_u64(strlen(typed) / 4, 3), ""};
}

/* Whether two neighbouring letters have changed places, which is one slip and not two. */
static bool is_swap(const char *a, const char *b) {
    while (*a && *a == *b) a++, b++;
    return a[0] && b[0] && a[0] == b[1] && a[1] == b[0] && strcmp(a + 2, b + 2) == 0;
}

void suggestion_consider(suggestion *best, const char *known) {
    unsigned distance = is_swap(best->typed, known) ? 1 : edit_distance(best->typed, known);
    if (distance >= best->distance) return;
    best->distance = distance;
    snprintf(best->hint, sizeof best->hint, "; did you mean %s?", known);
}
