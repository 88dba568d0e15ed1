/* `takt run --sample` on programs whose cycles and misses can be worked out by hand. */
#include <string.h>

#include "support/command.h"
#include "support/qemu.h"
#include "support/test.h"

enum { PERIODIC = 4 + 100 * (2 * (2 + 1500000) + 4) + 5, PERIODIC_CYCLES = 360000000 };

static char *sampled(const char *flags, const char *command) {
    return output_of(SHELL("$0 run --sample --json - %s -- %s", flags, command));
}

static double half_width(const char *report) {
    return number_at(report, "estimate.cycles_high") / number_at(report, "cycles") - 1;
}

static void assert_holds(const char *report, double cycles, double widest) {
    assert_between(cycles, number_at(report, "estimate.cycles_low"),
                   number_at(report, "estimate.cycles_high"));
    assert_between(half_width(report), 0, widest);
}

TEST(the_count_is_exact_the_interval_holds_and_the_seed_decides) {
    char *program = compile_program("periodic.s", "");
    char *report = sampled("--html page.html", program);
    assert_true(number_at(report, "instructions") == PERIODIC);
    assert_holds(report, PERIODIC_CYCLES, 0.2);
    assert_between(number_at(report, "estimate.simulated"), 0, PERIODIC / 8.0);
    assert_string_equal(member(report, "functions.0.name"), "\"slow\"");
    assert_near(number_at(report, "functions.0.cycles") / number_at(report, "cycles"), 0.75, 0.1);
    assert_contains(file_contents(scratch_path("page.html"), NULL), "estimate");

    assert_true(number_at(sampled("-j 1", program), "cycles") == number_at(report, "cycles"));
    char *tighter = sampled("--seed 1 --error 1.5% --interval 10k --warmup 10k", program);
    assert_holds(tighter, PERIODIC_CYCLES, 0.7 * half_width(report));
    assert_contains(member(tighter, "notes"), "did not reach");
}

TEST(a_short_program_is_simulated_in_full) {
    char *program = compile_program("long_loop.s", ""), *report = sampled("", program);
    assert_string_equal(member(report, "estimate"), "null");
    char *full = output_of(SHELL("$0 run --json - -- %s", program));
    assert_string_equal(member(report, "cycles"), member(full, "cycles"));
}

TEST(few_samples_give_a_warning_and_a_wide_interval) {
    char *report = sampled("--skip 10M --limit 27M", compile_program("periodic.s", ""));
    assert_true(number_at(report, "instructions") == 27e6);
    assert_contains(member(report, "notes"), "too few");
    assert_between(half_width(report), 0.05, 1);
}

TEST(each_process_is_counted_exactly_and_a_crash_keeps_the_estimate) {
    char *program = compile_program("periodic.s", "");
    char *report = sampled("", text_printf("%s forks", program));
    assert_true(number_at(report, "threads.0.instructions") == PERIODIC + 2);
    assert_true(number_at(report, "threads.1.instructions") == PERIODIC - 3);
    assert_near(number_at(report, "cycles") / PERIODIC_CYCLES, 2, 0.35);

    process_result crashed = SHELL("$0 run --sample --json - -- %s ends badly", program);
    assert_int_equal(crashed.status, 139);
    assert_true(number_at(crashed.out, "instructions") == PERIODIC - 3);
    assert_holds(crashed.out, PERIODIC_CYCLES, 0.2);
}

TEST(a_region_is_sampled_by_itself) {
    char *report = sampled("--function fast", compile_program("periodic.s", ""));
    assert_true(number_at(report, "instructions") == 100 * 1500002);
    assert_holds(report, 90e6, 0.03);

    char *marked = compile_program("marked_late.c", "");
    static const char *const ways[] = {"", "--markers"};
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        report = sampled(ways[i], marked);
        assert_true(number_at(report, "instructions") == 30000001);
        assert_near(number_at(report, "cycles"), 30e6, 30e3);
    }
}

#define NO_PREFETCHERS "--set l1d.prefetcher=none --set l2.prefetcher=none --set l3.replacement=lru"

/* Samples are taken by instructions, so they seldom meet the fills. It is the reads that must hit.
 */
static void assert_reads_hit_the_l3(const char *report) {
    double reads = 100 * 3 * 32768.0;
    double hits = number_at(report, "l3.accesses") - number_at(report, "l3.misses");
    assert_near(hits / reads, 1, 0.03);
}

TEST(the_l3_is_warmed_between_samples_also_in_a_sampled_trace) {
    char *program = compile_program("reuses.s", "");
    char *live = sampled(NO_PREFETCHERS, program);
    assert_reads_hit_the_l3(live);

    output_of(SHELL("$0 trace record --sample -o s.takt -- %s", program));
    char *replay = output_of(SHELL("$0 run --json - " NO_PREFETCHERS " --trace s.takt"));
    static const char *const fields[] = {"instructions", "cycles", "estimate", "l3"};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        assert_string_equal(member(replay, fields[i]), member(live, fields[i]));
    char *info = output_of(SHELL("$0 trace info --json - s.takt"));
    assert_true(number_at(info, "instructions") + number_at(info, "gap_instructions") ==
                number_at(live, "instructions"));
    assert_contains(output_of(SHELL("$0 sweep --vary l3.size=1MiB --limit 25M --trace s.takt")),
                    "1MiB");
    assert_fails(SHELL("$0 run --skip 1M --trace s.takt"), 125, "holds only samples");
    assert_fails(SHELL("$0 trace convert s.takt s.csv"), 1, "holds only samples");
}

/* Two loops take turns, whose jumps do not fit in the BTB together. A round is twice a warm-up, and
 * only the first of a turn's 25 should miss. */
TEST(a_program_with_much_code_trains_its_predictors_for_longer) {
    static const char source[] = ".globl _start; _start: mov $150, %edx\n"
                                 "3:\n.rept 2; mov $25, %ecx\n"
                                 "1:\n.rept 3000; .fill 64, 1, 0x90; jmp 2f; .skip 1; 2:\n.endr\n"
                                 "dec %ecx; jnz 1b\n.endr\ndec %edx; jnz 3b\n"
                                 "mov $60, %eax; xor %edi, %edi; syscall\n";
    char *program = compile_program(write_scratch_file("long.s", source, strlen(source), 0600), "");
    char *report = sampled("--set branch.btb_entries=4096 --set branch.btb_ways=64", program);
    assert_near(number_at(report, "btb.miss_rate"), 1.0 / 25, 0.03);
}

TEST(qemus_stream_is_sampled_too) {
    skip_without_qemu_front_end();
    char *report = sampled("--front-end qemu --limit 60M", compile_program("periodic.s", ""));
    assert_true(number_at(report, "instructions") == 60e6);
    assert_holds(report, 72e6, 0.3);
}

TEST(flags_that_make_no_sense_are_refused) {
    assert_fails(SHELL("$0 run --error 1 -- true"), 125, "need --sample");
    assert_fails(SHELL("$0 run --sample --error 0 -- true"), 125, "over 0");
    assert_fails(SHELL("$0 run --sample --picks 5 -- true"), 125, "--picks is for a trace");
    assert_fails(SHELL("$0 trace record --sample -o x.csv -- true"), 2, "only takt's own format");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_count_is_exact_the_interval_holds_and_the_seed_decides),
        cmocka_unit_test(a_short_program_is_simulated_in_full),
        cmocka_unit_test(few_samples_give_a_warning_and_a_wide_interval),
        cmocka_unit_test(each_process_is_counted_exactly_and_a_crash_keeps_the_estimate),
        cmocka_unit_test(a_region_is_sampled_by_itself),
        cmocka_unit_test(the_l3_is_warmed_between_samples_also_in_a_sampled_trace),
        cmocka_unit_test(a_program_with_much_code_trains_its_predictors_for_longer),
        cmocka_unit_test(qemus_stream_is_sampled_too),
        cmocka_unit_test(flags_that_make_no_sense_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
