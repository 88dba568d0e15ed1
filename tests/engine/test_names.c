/* Names and lines: of Rust and C++, of JIT code, and from debugging data that is kept elsewhere. */
#include "support/test.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "engine/stream/symbols/demangle.h"
#include "report/kit/names.h"
#include "support/command.h"
#include "support/simulation.h"

TEST(both_of_rusts_schemes_lose_their_hashes) {
    static const char *const cases[][2] = {
        {"_ZN5bench10bench_sort17h0f1e2d3c4b5a6978E", "bench::bench_sort"},
        {"_ZN5bench10bench_sort17h0f1e2d3c4b5a6978E.llvm.123", "bench::bench_sort"},
        {"_ZN4core3ptr23drop_in_place$LT$u8$GT$17h0f1e2d3c4b5a6978E",
         "core::ptr::drop_in_place<u8>"},
        {"_RNvCs1a2B3c_5bench10bench_sort", "bench::bench_sort"},
        {"_Znwm@plt", "operator new(unsigned long)@plt"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *readable = demangle(cases[i][0]);
        assert_string_equal(readable, cases[i][1]);
        free(readable);
    }
    assert_null(demangle("_Relocate"));
}

TEST(long_names_keep_their_gist_and_stay_apart) {
    const char *form =
        "void std::vector<std::pair<%s, double>, std::allocator<int> >::resize<int>(unsigned long)";
    short_name first = shorten_name(text_printf(form, "int"), 38),
               second = shorten_name(text_printf(form, "long"), 38);
    assert_memory_equal(first.text, "void std::vector<>::resize<>() #", 32);
    assert_string_not_equal(first.text, second.text);
    assert_contains(shorten_name("<alloc::vec::Vec<T,A> as core::ops::drop::Drop>::drop", 30).text,
                    "Drop>::drop #");
    uint64_t seed = 1;
    for (int round = 0; round < 2000; round++) {
        char name[200] = "";
        for (size_t i = random_below(&seed, sizeof name); i-- > 0;)
            name[i] = "<>() :ab"[random_below(&seed, 8)];
        unsigned width = 16 + random_below(&seed, 100);
        assert_true(strlen(shorten_name(name, width).text) <= width);
    }
}

static void assert_has_lines(const char *prepare, const char *variables) {
    char *stacks = output_of(
        SHELL("cc -O2 -g " SOURCE_DIR
              "/tests/programs/inlined.c -o prog && %s && %s $0 run -q --folded - -- ./prog",
              prepare, variables));
    assert_contains(stacks, ";main;holder;outer;inner;called ");
}

TEST(compressed_and_split_dwarf_is_read) {
    assert_has_lines("objcopy --compress-debug-sections=zlib prog", "");
    assert_has_lines("objcopy --compress-debug-sections=zstd prog", "");
    assert_has_lines("cc -O2 -g -gsplit-dwarf " SOURCE_DIR "/tests/programs/inlined.c -o prog", "");
    assert_has_lines("clang-19 -O2 -g " SOURCE_DIR "/tests/programs/inlined.c -o prog", "");
}

TEST(a_debuglink_is_followed_unless_its_file_has_changed) {
    assert_has_lines(
        "mkdir -p .debug && objcopy --only-keep-debug prog .debug/kept && strip prog && "
        "objcopy --add-gnu-debuglink=.debug/kept prog",
        "");
    assert_null(strstr(output_of(SHELL("echo >> .debug/kept && $0 run -q --folded - -- ./prog")),
                       "holder"));
}

/* The client reads a folder that is laid out as a server is. */
TEST(debuginfod_is_asked_if_the_user_names_a_server) {
    assert_has_lines(
        "at=served/buildid/$(readelf -n prog | sed -n 's/.*Build ID: //p') && mkdir -p $at && "
        "cp prog $at/debuginfo && strip prog",
        "DEBUGINFOD_CACHE_PATH=$PWD/cache DEBUGINFOD_URLS=file://$PWD/served");
    assert_null(
        strstr(output_of(SHELL("DEBUGINFOD_URLS= $0 run -q --folded - -- ./prog")), "holder"));
}

static char *run_jit(char *program, const char *flags, const char *argument) {
    return output_of(SHELL("rm $($0 run -q --json jit.json %s -- %s %s) && cat jit.json", flags,
                           program, argument));
}

TEST(jit_code_is_named_from_its_perf_map) {
    char *json = run_jit(compile_program("jit.c", NULL), "--function spin", "");
    assert_string_equal(member(json, "functions.0.name"), "\"JS:*spin a.js:1:2\"");
    assert_near(number_at(json, "instructions"), 300002, 0);
}

TEST(a_jvms_code_is_named_from_the_map_that_it_writes_last) {
    output_of(SHELL("echo 'int jvm;' | cc -shared -x c - -o libjvm.so && cc -O2 " SOURCE_DIR
                    "/tests/programs/jit.c -o late -Wl,--no-as-needed $PWD/libjvm.so"));
    char *json = run_jit("./late", "--function main", "late");
    assert_string_equal(member(json, "functions.0.name"), "\"JS:*spin a.js:1:2\"");
    assert_near(number_at(json, "functions.0.instructions"), 300002, 0);
    assert_near(number_at(json, "functions.0.calls"), 1, 0);
    assert_near(number_at(json, "functions.0.inclusive_cycles"),
                number_at(json, "functions.0.cycles"), 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_of_rusts_schemes_lose_their_hashes),
        cmocka_unit_test(long_names_keep_their_gist_and_stay_apart),
        cmocka_unit_test(compressed_and_split_dwarf_is_read),
        cmocka_unit_test(a_debuglink_is_followed_unless_its_file_has_changed),
        cmocka_unit_test(debuginfod_is_asked_if_the_user_names_a_server),
        cmocka_unit_test(jit_code_is_named_from_its_perf_map),
        cmocka_unit_test(a_jvms_code_is_named_from_the_map_that_it_writes_last)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
