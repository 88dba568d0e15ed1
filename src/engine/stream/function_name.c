/* Matches the name that a user gives against a function's symbols. */
#include <stdio.h>
#include <string.h>

#include "engine/stream/code.h"

/* What may follow the name: nothing, a clone's suffix, or the rest of a C++ declaration. */
static bool is_suffix(const char *rest) {
    return *rest == '\0' || strchr(".(<[", *rest);
}

static bool symbol_is_named(const char *symbol, const char *name) {
    if (strcmp(symbol, name) == 0) return true;
    /* A function's cold part is entered by a jump from its middle. */
    if (strstr(symbol, ".cold") || strstr(symbol, "+0x")) return false;
    size_t size = strlen(name);
    int template_depth = 0;
    for (const char *at = symbol; *at; at++) {
        bool starts_word = at == symbol || at[-1] == ' ' || at[-1] == ':';
        if (starts_word && template_depth == 0 && strncmp(at, name, size) == 0 &&
            is_suffix(at + size))
            return true;
        if (*at == '(' && !starts_word) break; /* parameters, not "(anonymous namespace)" */
        template_depth += (*at == '<') - (*at == '>');
    }
    return false;
}

bool code_function_is_named(const code_function *function, const char *name) {
    for (const code_alias *alias = function->aliases; alias; alias = alias->next)
        if (symbol_is_named(alias->name, name)) return true;
    return symbol_is_named(function->name, name);
}

/* Of "ns::solve(int)", this offers "ns::solve" and "solve". */
static void suggest_symbol(const char *symbol, suggestion *nearest) {
    char name[sizeof nearest->hint];
    if (strstr(symbol, "+0x")) return;
    snprintf(name, sizeof name, "%.*s", (int)strcspn(symbol, ".(<["), symbol);
    for (const char *at = name; *at; at += strspn(at, ": ")) {
        suggestion_consider(nearest, at);
        at += strcspn(at, ": ");
    }
}

void code_function_suggest(const code_function *function, suggestion *nearest) {
    suggest_symbol(function->name, nearest);
    for (const code_alias *alias = function->aliases; alias; alias = alias->next)
        suggest_symbol(alias->name, nearest);
}
