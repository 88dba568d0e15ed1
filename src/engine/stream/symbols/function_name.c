/* Matches the name that a user gives against a function's symbols. */
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

#include "engine/stream/code.h"

/* What may follow the name: nothing, a clone's suffix, or the rest of a C++ declaration. */
static bool is_suffix(const char *rest) {
    return *rest == '\0' || strchr(".(<[", *rest);
}

bool name_is_pattern(const char *name) {
    return strpbrk(name, "*?") && !strpbrk(name, "(<") && !strstr(name, "operator");
}

size_t length_without_clone_suffix(const char *symbol) {
    static const char *const suffixes[] = {" [clone ", ".isra.", ".constprop.",
                                           ".part.",   ".llvm.", ".lto_priv."};
    size_t length = strlen(symbol);
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        const char *at = strstr(symbol, suffixes[i]);
        if (at) length = min_u64(length, at - symbol);
    }
    return length;
}

/* A pattern is held against a name without its arguments, and so never matches one of them. */
static bool starts_with_match(const char *symbol, const char *pattern) {
    char name[512];
    size_t length = min_u64(strcspn(symbol, "(<[ "), length_without_clone_suffix(symbol));
    bool is_return_type = symbol[length] == ' ' && symbol[length + 1] != '[';
    snprintf(name, sizeof name, "%.*s", (int)length, symbol);
    return !is_return_type && !strstr(name, "@plt") && fnmatch(pattern, name, FNM_NOESCAPE) == 0;
}

static bool starts_with_name(const char *symbol, const char *name) {
    size_t size = strlen(name);
    return strncmp(symbol, name, size) == 0 && is_suffix(symbol + size);
}

static bool symbol_is_named(const char *symbol, const char *name) {
    if (strcmp(symbol, name) == 0) return true;
    /* A function's cold part is entered by a jump from its middle. */
    if (strstr(symbol, ".cold") || strstr(symbol, "+0x")) return false;
    bool is_pattern = name_is_pattern(name);
    int template_depth = 0;
    for (const char *at = symbol; *at; at++) {
        bool starts_word = at == symbol || at[-1] == ' ' || at[-1] == ':';
        if (starts_word && template_depth == 0 &&
            (is_pattern ? starts_with_match(at, name) : starts_with_name(at, name)))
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
