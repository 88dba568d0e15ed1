/* Long names of C++ and Rust functions, made to fit. */
#ifndef TAKT_REPORT_KIT_NAMES_H
#define TAKT_REPORT_KIT_NAMES_H

enum { MOST_NAME_WIDTH = 120 };

typedef struct {
    char text[MOST_NAME_WIDTH + 1];
} short_name;

/* At most `width` bytes, which is 16 or more. It drops template arguments, parameters, the return
 * type and outer scopes in turn. What it shortens ends in a hash of the whole, as in
 * "std::vector<>::resize() #3f2a", so that two names stay apart. */
short_name shorten_name(const char *name, unsigned width);

#endif
