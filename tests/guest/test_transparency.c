/* A program does under the tracer what it does alone, or else the run ends with the reason. */
#include <string.h>

#include "support/command.h"
#include "support/test.h"

/* Returns its output, which must be the same whether the tracer counts or traces. */
static char *output_in_every_mode(const char *source, const char *flags) {
    char *program = compile_program(source, flags);
    char *native = output_of(RUN(program));
    assert_string_equal(output_of(SHELL("$0 run -- %s", program)), native);
    assert_string_equal(SHELL("$0 run --skip 1000G -- %s", program).out, native);
    return native;
}

TEST(signals_have_the_programs_own_context) {
    char *output = output_in_every_mode("tracer/signals.c", "-lm");
    assert_contains(output, "rax 1, rcx 2, r11 3, carry 1\nstored 41\n");
    assert_contains(output, "vector 77, red zone 77, carry 1, rounding kept 1\n");
}

TEST(changed_code_is_what_runs) {
    assert_string_equal(output_in_every_mode("tracer/changing_code.c", ""),
                        "1275\n1275\n1275\n1275\n1275\n1275\n");
}

TEST(the_kernels_features_work_however_the_program_is_linked) {
    static const char *const ways[] = {"-pie", "-no-pie", "-static", "-static-pie"};
    for (size_t i = 0; i < COUNT_OF(ways); i++)
        assert_contains(output_in_every_mode("tracer/kernel_features.c", ways[i]),
                        "first free descriptor 0\nran itself again\n");
}

TEST(exceptions_and_cancellation_unwind) {
    assert_contains(output_in_every_mode("tracer/unwinds.cc", ""), "left 3\nthe bottom\nleft 99\n");
}

/* Naming the frames would take the sanitizer 600 million instructions. */
TEST(a_sanitizer_finds_its_leak) {
    char *program = compile_program("tracer/leaks.c", "-fsanitize=address");
    assert_fails(SHELL("ASAN_OPTIONS=symbolize=0 LSAN_OPTIONS= $0 run -- %s", program), 1,
                 "77 byte(s) leaked in 1 allocation");
}

static char *program_of(const char *assembly) {
    char *text = text_printf(".globl _start\n_start: nop\n%s\n", assembly);
    return compile_program(write_scratch_file("odd.s", text, strlen(text), 0600), "");
}

TEST(what_the_tracer_cannot_follow_is_named_with_the_way_out) {
    static const char *const cases[][2] = {
        {"ljmp *(%rsp)", "a far jump at 0x401001; try --front-end qemu"},
        {"lcall *(%rsp)", "a far call"},
        {"lretq", "a far return"},
        {"int $0x80", "a 32-bit system call"},
        {"pushf; orl $0x100, (%rsp); popf; nop; nop; ud2", "single-stepping"},
        {"mov $0xffffffffff600400, %rax; call *%rax", "vsyscall"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_fails(SHELL("$0 run -- %s", program_of(cases[i][0])), 125, cases[i][1]);
}

TEST(a_skip_counts_every_thread_and_child_exactly) {
    char *loop = compile_program("long_loop.s", "");
    enum { LOOP = 2 + 300000 * 5 + 3 };
    char *command = text_printf("sh -c '%s & %s & %s; wait'", loop, loop, loop);
    char *whole = output_of(SHELL("$0 run --json - -- %s", command));
    char *rest = output_of(SHELL("$0 run --json - --skip %d -- %s", 2 * LOOP, command));
    assert_true(number_at(rest, "skipped") == 2 * LOOP);
    /* The shell's own work depends a little on when its children end. */
    assert_near(number_at(rest, "instructions"), number_at(whole, "instructions") - 2 * LOOP, 3000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(signals_have_the_programs_own_context),
        cmocka_unit_test(changed_code_is_what_runs),
        cmocka_unit_test(the_kernels_features_work_however_the_program_is_linked),
        cmocka_unit_test(exceptions_and_cancellation_unwind),
        cmocka_unit_test(a_sanitizer_finds_its_leak),
        cmocka_unit_test(what_the_tracer_cannot_follow_is_named_with_the_way_out),
        cmocka_unit_test(a_skip_counts_every_thread_and_child_exactly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
