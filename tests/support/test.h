/* cmocka, with the headers that it needs first, and the assertions that it lacks. */
#ifndef TAKT_TESTS_SUPPORT_TEST_H
#define TAKT_TESTS_SUPPORT_TEST_H

#include "base/error.h"
#undef fail /* cmocka has its own */

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define TEST(name) static void name(UNUSED void **state)

#define assert_between(value, low, high)                                                           \
    check_between((double)(value), (low), (high), #value, __FILE__, __LINE__)
#define assert_near(value, expected, tolerance)                                                    \
    assert_between(value, (expected) - (tolerance), (expected) + (tolerance))
#define assert_contains(text, part) check_contains((text), (part), __FILE__, __LINE__)
/* For a call that fills `error` when it fails. Unlike cmocka's, the analyzer sees that it stops. */
#define assert_ok(call, error)                                                                     \
    ((call) ? (void)0 : stop_test(#call, (error).message, __FILE__, __LINE__))

void check_between(double value, double low, double high, const char *name, const char *file,
                   int line);
void check_contains(const char *text, const char *part, const char *file, int line);
_Noreturn void stop_test(const char *what, const char *why, const char *file, int line);

#endif
