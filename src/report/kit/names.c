#include "report/kit/names.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "base/random.h"

enum { LONGEST_READ = 8192, HASH_WIDTH = 6 };

/* Only brackets that follow a name are emptied: not Rust's "<T as Trait>", "(anonymous namespace)",
 * or those of an operator. */
static bool opens_arguments(const char *name, const char *at) {
    static const char word[] = "operator";
    size_t before = at - name, length = strlen(word);
    if (before == 0 || (before >= length && memcmp(at - length, word, length) == 0)) return false;
    return isalnum((unsigned char)at[-1]) || strchr(*at == '(' ? "_>)]=+-*<" : "_:", at[-1]);
}

static void empty_brackets(char *name, char opening, char closing) {
    for (char *at = name; (at = strchr(at, opening)); at++) {
        if (!opens_arguments(name, at) || strncmp(at, "(anonymous", strlen("(anonymous")) == 0)
            continue;
        char *end = at + 1;
        for (int depth = 1; *end && (depth += (*end == opening) - (*end == closing)) > 0;) end++;
        memmove(at + 1, end, strlen(end) + 1);
    }
}

/* Only a template has one, and it ends at the last space before the template's own name. */
static const char *without_return_type(const char *name) {
    const char *start = strstr(name, "<>(");
    while (start && start > name &&
           (start[-1] != ' ' || strncmp(start, "namespace)", strlen("namespace)")) == 0))
        start--;
    return start ? start : name;
}

static const char *end_that_fits(const char *name, size_t room) {
    const char *start = name + strlen(name) - room, *scope = strstr(start, "::");
    if (scope && (size_t)(scope - start) < room / 2) return scope + 2;
    while ((*start & 0xc0) == 0x80) start++; /* inside a character */
    return start;
}

short_name shorten_name(const char *name, unsigned width) {
    short_name out;
    size_t length = strlen(name), room = width - HASH_WIDTH;
    snprintf(out.text, sizeof out.text, "%s", name);
    if (length <= width) return out;
    char copy[LONGEST_READ];
    snprintf(copy, sizeof copy, "%s", name);
    empty_brackets(copy, '<', '>');
    if (strlen(copy) > room) empty_brackets(copy, '(', ')');
    const char *kept = strlen(copy) > room ? without_return_type(copy) : copy;
    bool is_cut = strlen(kept) > room;
    snprintf(out.text, sizeof out.text, "%s%s #%04x", is_cut ? ".." : "",
             is_cut ? end_that_fits(kept, room - 2) : kept,
             (uint16_t)hash_mix(hash_bytes(0, name, length)));
    return out;
}
