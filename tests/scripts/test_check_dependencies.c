/* What `make` says on a system that lacks some of what the build needs. */
#include <string.h>

#include "support/command.h"
#include "support/test.h"

#define CHECK SOURCE_DIR "/scripts/check-dependencies"

TEST(a_system_that_built_the_tests_lacks_nothing) {
    process_result result = SHELL(CHECK);
    assert_string_equal(result.err, "");
    assert_int_equal(result.status, 0);
}

TEST(all_that_is_missing_is_named_at_once_and_nothing_else) {
    process_result result =
        SHELL("mkdir -p old/Zydis && cd old && touch Zydis/Zydis.h && "
              "printf '#!/bin/sh\\necho cmake version 3.16.3\\n' > cmake && chmod +x cmake && "
              "printf 'Name: zlib\\nDescription:\\nVersion: 1\\n' > zlib.pc && "
              "PATH=$PWD:$PATH PKG_CONFIG_PATH= PKG_CONFIG_LIBDIR=. CFLAGS=-I. " CHECK);
    static const char *const missing[] = {"CMake 3.20", "Zydis 4", "inih", "libgsl-dev"};
    for (size_t i = 0; i < COUNT_OF(missing); i++) assert_fails(result, 1, missing[i]);
    assert_null(strstr(result.err, "zlib"));
    assert_null(strstr(result.err, "compiler"));
}

TEST(with_no_tools_the_libraries_are_named_too) {
    process_result result = SHELL("PATH=/nowhere CC= " CHECK);
    static const char *const needs[] = {"C compiler", "binutils", "CMake", "pkg-config"};
    for (size_t i = 0; i < COUNT_OF(needs); i++) assert_fails(result, 1, needs[i]);
    const char *unchecked = strstr(result.err, "could not be checked");
    assert_contains(unchecked, "jansson");
    assert_contains(unchecked, "Zydis");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_system_that_built_the_tests_lacks_nothing),
        cmocka_unit_test(all_that_is_missing_is_named_at_once_and_nothing_else),
        cmocka_unit_test(with_no_tools_the_libraries_are_named_too)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
