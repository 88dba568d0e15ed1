/* What `takt ir` says when something is wrong. */
#include <string.h>

#include "support/ir.h"
#include "support/test.h"

static process_result awkward(const char *function, const char *arguments) {
    return SHELL("$0 ir run --json report.json -D_GNU_SOURCE --function %s " IR_PROGRAMS
                 "awkward.c -- %s",
                 function, arguments);
}

static char *report(void) {
    return file_contents(scratch_path("report.json"), NULL);
}

TEST(the_compiler_and_the_linker_speak_for_themselves) {
    process_result result =
        SHELL("echo 'int f(void) { return x; }' > bad.c; $0 ir run --function f bad.c");
    assert_fails(result, 1, "bad.c:1:22: error: use of undeclared identifier 'x'");
    assert_fails(
        SHELL("echo 'int f(void) { return 1; }' > alone.c; $0 ir run --function f alone.c"), 1,
        "`main'");
    assert_fails(
        SHELL("$0 ir run --function count " IR_EXAMPLES "main.c " IR_PROGRAMS "counted.ll"), 1,
        "multiply defined");
    assert_fails(SHELL("$0 ir run --function f absent.c"), 1, "absent.c: No such file");
}

TEST(a_function_that_does_not_run_is_named_with_the_remedy) {
    assert_fails(awkward("tinny", ""), 1,
                 "none of the files defines a function tinny; did you mean tiny?");
    assert_fails(awkward("puts", ""), 1, "puts is declared, but none of the files defines it");
    assert_fails(awkward("tiny", ""), 1, "tiny was never called");
    assert_fails(awkward("unused", ""), 1, "the optimiser removed unused");
    assert_fails(SHELL("clang-19 -O2 -D_GNU_SOURCE -c -emit-llvm " IR_PROGRAMS "awkward.c && "
                       "$0 ir run --function tiny awkward.bc -- tiny"),
                 1, "inlined away");
}

TEST(the_chosen_function_is_kept_from_being_inlined) {
    output_of(awkward("tiny", "tiny"));
    assert_true(number_at(report(), "calls") == 2);
}

TEST(what_cannot_be_traced_is_told_and_charged) {
    process_result result = awkward("assembly", "assembly");
    assert_contains(output_of(result), "outside\n");
    assert_contains(result.err, "untraced callees: puts (1 time)");
    assert_contains(result.err, "not modelled: inline assembly (1 time)");
    char *slower = output_of(SHELL("$0 ir run --json - --set ir.call_latency=5000 -D_GNU_SOURCE "
                                   "--function assembly " IR_PROGRAMS "awkward.c -- assembly"));
    assert_between(number_at(slower, "cycles") - number_at(report(), "cycles"), 4500, 5000);
    assert_contains(awkward("shared", "shared").err, "others made 1 more call");
    assert_true(number_at(report(), "calls") == 1);
}

TEST(a_longjmp_out_of_the_function_ends_its_call) {
    output_of(awkward("escapes", "escapes"));
    assert_true(number_at(report(), "calls") == 3 && number_at(report(), "stores") == 3);
}

TEST(tail_calls_are_jumps) {
    output_of(awkward("ping", "ping"));
    assert_true(number_at(report(), "run.returns.accesses") == 0);
    assert_between(number_at(report(), "cycles") / 500000, 5,
                   7); /* the counter's trip through memory */
}

TEST(an_overlapping_move_does_not_wait_for_itself) {
    output_of(awkward("slide", "slide"));
    assert_between(number_at(report(), "cycles") / (20 * 8192.0 / 32), 1, 4);
}

TEST(memory_that_differs_fails_verification) {
    assert_fails(awkward("aliased", "aliased"), 1, "do not leave memory as the real run did");
    assert_string_equal(member(report(), "verified"), "false");
}

TEST(each_way_that_a_program_ends_is_told) {
    process_result result = awkward("ends", "ends x");
    assert_contains(output_of(result), "verified");
    assert_contains(result.err, "exited with status 3");
    assert_fails(awkward("ends", "ends u"), 1, "the trace has no end");
    assert_fails(awkward("ends", "ends a"), 1, "ended by a signal: Aborted");
}

TEST(an_interrupted_or_unwritable_trace_leaves_nothing) {
    static const char words[] = "-D_GNU_SOURCE --function ends " IR_PROGRAMS "awkward.c -- ends";
    process_result result =
        SHELL("mkdir own && cd own && echo old > kept.tir && "
              "TMPDIR=. timeout --preserve-status -s TERM 2 $0 ir trace -o kept.tir %s l",
              words);
    assert_int_equal(result.status, 128 + 15);
    assert_string_equal(output_of(SHELL("ls -A own; cat own/*")), "kept.tir\nold\n");
    assert_fails(SHELL("$0 ir trace -o /dev/full %s n", words), 1, "No space left");
}

TEST(without_llvm_it_says_what_to_install) {
    static const char words[] = "ir run --function count " IR_PROGRAMS "counted.ll";
    assert_fails(SHELL("TAKT_LIBLLVM=/absent.so $0 %s", words), 1, "apt install clang-19");
    assert_fails(SHELL("PATH=/absent $0 %s", words), 1, "apt install clang-19");
}

TEST(a_spoilt_trace_is_refused) {
    char *trace = ir_trace_of("count", IR_PROGRAMS "counted.ll");
    size_t size;
    output_of(SHELL("zstd -dc < %s > raw", trace));
    char *raw = file_contents(scratch_path("raw"), &size);
    for (size_t at = 5; at < size; at += at + 200 < size ? size / 5 : 23) {
        write_scratch_file("cut", raw, at, 0600);
        assert_fails(SHELL("$0 ir replay cut"), 1, "cut: ");
        raw[at] ^= 4;
        write_scratch_file("changed", raw, size, 0600);
        raw[at] ^= 4;
        assert_fails(SHELL("$0 ir replay changed"), 1, "changed: ");
    }
    assert_fails(SHELL("sed '1s/1/2/' raw > later; $0 ir replay later"), 1, "of format 1, not 2");
    assert_fails(SHELL("$0 run --trace %s", trace), 125, "`takt ir replay` simulates it");
}

TEST(wrong_calls_are_explained) {
    assert_fails(SHELL("$0 ir run " IR_EXAMPLES "gemm.c"), 2, "--function NAME");
    assert_fails(SHELL("$0 ir run --function f --accel caa f.c"), 2, "it takes none, cca, simd");
    assert_fails(SHELL("$0 ir run --function f -march=native f.c"), 1, "go in --cflags");
    assert_fails(SHELL("$0 ir run --function f --set cca.depth=8 f.c"), 2, "2 to 7");
    assert_fails(SHELL("touch f.c; $0 ir trace -o f.c --function f f.c"), 2,
                 "overwrite its own input");
}

TEST(names_stay_text) {
    output_of(SHELL("sed 's/%%loop/%%\"<b>\\\\22\"/g; s/^loop:/\"<b>\\\\22\":/; "
                    "s/%%more/%%\"a\\\\22]\"/g' " IR_PROGRAMS "counted.ll > odd.ll && "
                    "$0 ir trace -o odd.tir --function count odd.ll && $0 ir replay --accel cca "
                    "--html odd.html odd.tir && "
                    "$0 ir graph odd.tir > odd.dot && dot -Tsvg odd.dot"));
    char *page = file_contents(scratch_path("odd.html"), NULL);
    assert_contains(page, "%&#60;b&#62;");
    assert_contains(file_contents(scratch_path("odd.dot"), NULL), "%a\\\"] = add");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_compiler_and_the_linker_speak_for_themselves),
        cmocka_unit_test(a_function_that_does_not_run_is_named_with_the_remedy),
        cmocka_unit_test(the_chosen_function_is_kept_from_being_inlined),
        cmocka_unit_test(what_cannot_be_traced_is_told_and_charged),
        cmocka_unit_test(a_longjmp_out_of_the_function_ends_its_call),
        cmocka_unit_test(tail_calls_are_jumps),
        cmocka_unit_test(an_overlapping_move_does_not_wait_for_itself),
        cmocka_unit_test(memory_that_differs_fails_verification),
        cmocka_unit_test(each_way_that_a_program_ends_is_told),
        cmocka_unit_test(an_interrupted_or_unwritable_trace_leaves_nothing),
        cmocka_unit_test(without_llvm_it_says_what_to_install),
        cmocka_unit_test(a_spoilt_trace_is_refused),
        cmocka_unit_test(wrong_calls_are_explained),
        cmocka_unit_test(names_stay_text)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
