#include "support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void stop_test(const char *what, const char *why, const char *file, int line) {
    print_error("%s: %s\n", what, why);
    _fail(file, line);
    abort();
}

void check_between(double value, double low, double high, const char *name, const char *file,
                   int line) {
    if (value >= low && value <= high) return;
    char why[128];
    snprintf(why, sizeof why, "%.10g is not between %.10g and %.10g", value, low, high);
    stop_test(name, why, file, line);
}

void check_contains(const char *text, const char *part, const char *file, int line) {
    if (text && strstr(text, part)) return;
    print_error("in: %s\n", text ? text : "(null)");
    stop_test("missing", part, file, line);
}
