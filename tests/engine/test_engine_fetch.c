/* Fetch, decode and prediction, on loops whose cycles are worked out by hand. */
#include "support/kernel.h"

#include "support/process.h"

TEST(each_width_limits_a_row_of_nops) {
    kernel nops = kernel_of(".rept 30; nop; .endr"); /* 32 instructions, with the loop's two */
    assert_cycles(nops, "", 32 / 16.0);
    assert_cycles(nops, "core.fetch_width=3", 32 / 3.0);
    assert_cycles(nops, "frontend.decoders=2", 32 / 2.0);
    assert_cycles(nops, "frontend.decode_uops=4 frontend.cross_taken=off", 32 / 4.0);
    assert_cycles(nops, "core.dispatch_width=5", 32 / 5.0);
    assert_cycles(nops, "core.commit_width=6", 32 / 6.0);
    assert_cycles(nops,
                  "frontend.predecode_bytes=64 frontend.predecode_width=4 frontend.cross_taken=off",
                  32 / 4.0);
}

TEST(a_starved_core_blames_the_front_end) {
    kernel_timing timing = kernel_time(kernel_of(".rept 30; nop; .endr"), "core.fetch_width=2");
    assert_near(timing.causes[TAKT_CAUSE_BASE], 2, 0.02);
    assert_near(timing.causes[TAKT_CAUSE_FRONT_END], 16 - 2, 0.6);
}

TEST(a_taken_branch_ends_a_cycle_of_fetch) {
    kernel jumps = kernel_of(".rept 7; jmp 1f; nop; 1:\n.endr");
    assert_cycles(jumps, "", 8 / 4.0); /* the branch ports */
    assert_cycles(jumps, "frontend.cross_taken=off", 8);
    assert_cycles(jumps, "frontend.cross_taken=off frontend.taken_bubbles=2", 8 * 3);
}

TEST(a_call_and_a_return_can_cost_more_than_a_jump) {
    /* With the loop's, four branches are taken. */
    kernel call = kernel_of("call 1f; jmp 2f; 1: ret; 2:");
    assert_cycles(call, "frontend.cross_taken=off", 4);
    assert_cycles(call, "frontend.cross_taken=off frontend.call_bubbles=3", 4 + 2 * 3);
}

TEST(the_predecoder_takes_one_chunk_a_cycle) {
    kernel long_nops = kernel_of(".rept 12; nopl 0x100(%rax,%rax); .endr"); /* 12 * 8 + 5 bytes */
    assert_cycles(long_nops, "frontend.cross_taken=off frontend.predecode_bytes=16", 7);
    assert_cycles(long_nops, "frontend.cross_taken=off frontend.predecode_bytes=32", 4);
}

TEST(a_length_changing_prefix_stalls_the_predecoder) {
    kernel prefixed = kernel_of("addw $0x1234, %bx; addw $0x1234, %cx"); /* all in one chunk */
    assert_cycles(prefixed, "frontend.cross_taken=off frontend.predecode_bytes=16", 1);
    assert_between(kernel_time(prefixed, "frontend.cross_taken=off frontend.predecode_bytes=16 "
                                         "frontend.length_prefix_penalty=10")
                       .cycles,
                   2 * 10, 2 * 10 + 1.01);
}

TEST(instructions_of_several_uops_need_a_complex_decoder_or_microcode) {
    const char *quick = "l1d.perfect=on frontend.cross_taken=off";
    kernel spread = kernel_of(".irp at, 0, 8, 16, 24, 32, 40, 48, 56\n"
                              "add %eax, \\at * 0x10000(%rdi,%r15,8)\n.endr");
    assert_cycles(spread, text_printf("%s frontend.complex_decoders=1", quick), 8);
    assert_cycles(spread, text_printf("%s frontend.complex_decoders=2", quick), 4);
    /* Each takes the penalty, and its two uops a cycle each; the loop's own two take one more. */
    assert_cycles(spread,
                  text_printf("%s frontend.microcode_threshold=1 frontend.microcode_width=1 "
                              "frontend.microcode_penalty=3",
                              quick),
                  8 * (3 + 2) + 1);
}

TEST(the_uop_cache_and_the_loop_buffer_bypass_the_decoders) {
    kernel nops = kernel_of(".rept 30; nopl (%rax); .endr");
    assert_cycles(nops, "frontend.decoders=1 uop_cache.uops=1536 uop_cache.width=4", 32 / 4.0);
    assert_cycles(nops, "frontend.decoders=1 uop_cache.uops=12 uop_cache.ways=2", 32);
    assert_cycles(nops, "frontend.decoders=1 frontend.loop_buffer=32 uop_cache.width=8", 32 / 8.0);
    assert_cycles(nops, "frontend.decoders=1 frontend.loop_buffer=31 uop_cache.width=8", 32);
}

TEST(a_fetch_queue_overlaps_the_misses_of_the_instruction_cache) {
    /* 32 lines, each with one branch, through a cache of 16. */
    kernel lines = kernel_with_setup("", ".rept 31; jmp 1f; .p2align 6; 1:\n.endr", 200);
    const char *small = "l1i.perfect=off l1i.size=1KiB l1i.latency=2 l2.latency=22 l1i.mshrs=32";
    assert_cycles(lines, "l1i.perfect=off l1i.size=2KiB", 32 / 4.0);
    kernel_timing coupled = kernel_time(lines, small);
    assert_near(coupled.misses[TAKT_L1I], 32, 0.01);
    assert_near(coupled.cycles, 32 * (22 - 2), 6);
    assert_between(coupled.causes[TAKT_CAUSE_ICACHE], 0.9 * coupled.cycles, coupled.cycles);
    assert_between(kernel_time(lines, text_printf("%s frontend.fetch_queue=4", small)).cycles,
                   32 * 20 / 4.0, 32 * 20 / 3.0);
    assert_between(kernel_time(lines, text_printf("%s l1i.prefetcher=next_line "
                                                  "l1i.prefetch_degree=3",
                                                  small))
                       .cycles,
                   32 * 20 / 4.0, 32 * 20 / 2.5);
}

TEST(a_misprediction_costs_the_penalty_and_a_refill) {
    /* The jump's target alternates, and is ready long before. */
    kernel jump = kernel_with_setup("lea 1f(%rip), %rax; lea 2f(%rip), %rbx",
                                    "jmp *%rax; 1: nop; 2: xchg %rax, %rbx", 2000);
    const char *last_target = "branch.predictor=gshare branch.indirect_entries=0";
    kernel_timing plain = kernel_time(jump, last_target);
    assert_near(plain.misses[TAKT_INDIRECT_BRANCHES], 1, 0.001);
    /* The penalty, the L1I, the pipeline, the exchange, and the jump itself. */
    assert_near(plain.cycles, 2 + 2 + 8 + 1 + 1, 0.05);
    assert_between(plain.causes[TAKT_CAUSE_BRANCHES], 2 + 2 + 8 - 0.2, plain.cycles);
    assert_cycles(jump, text_printf("%s branch.mispredict_penalty=12", last_target), 14 + 10);
    assert_cycles(jump, text_printf("%s core.pipeline_depth=28", last_target), 14 + 20);
    assert_cycles(jump, text_printf("%s l1i.latency=7", last_target), 14 + 5);
    assert_cycles(jump, "branch.predictor=gshare", 1); /* the path tells the target */
}

TEST(each_predictor_with_a_history_learns_a_pattern) {
    kernel one_in_four = kernel_of("test $3, %r15; jnz 1f; nop; 1:");
    assert_near(
        kernel_time(one_in_four, "branch.predictor=bimodal").misses[TAKT_CONDITIONAL_BRANCHES],
        0.25, 0.002);
    const char *names[] = {"gshare", "local", "tournament", "bi_mode", "perceptron", "tage_lite"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        assert_near(kernel_time(one_in_four, text_printf("branch.predictor=%s", names[i])).cycles,
                    1, 0.02);
}

TEST(a_branch_that_the_btb_lacks_waits_for_the_decoders) {
    kernel jumps = kernel_of(".rept 7; jmp 1f; nop; 1:\n.endr");
    const char *base = "branch.predictor=bimodal branch.btb_ways=8 branch.btb_miss_penalty=4";
    assert_cycles(jumps, text_printf("%s branch.btb_entries=8", base), 8 / 4.0);
    assert_cycles(jumps, text_printf("%s branch.btb_entries=7", base), 8 * (1 + 4 + 2));
}

TEST(calls_deeper_than_the_return_stack_are_mispredicted) {
    kernel calls = kernel_with_setup("jmp 2f\n"
                                     "down: dec %ecx; jz 1f; call down; 1: ret; 2:",
                                     "mov $10, %ecx; call down", 500);
    assert_near(kernel_time(calls, "branch.predictor=gshare branch.ras=10").misses[TAKT_RETURNS], 0,
                0.001);
    assert_near(kernel_time(calls, "branch.predictor=gshare branch.ras=7").misses[TAKT_RETURNS], 3,
                0.01);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_width_limits_a_row_of_nops),
        cmocka_unit_test(a_starved_core_blames_the_front_end),
        cmocka_unit_test(a_taken_branch_ends_a_cycle_of_fetch),
        cmocka_unit_test(a_call_and_a_return_can_cost_more_than_a_jump),
        cmocka_unit_test(the_predecoder_takes_one_chunk_a_cycle),
        cmocka_unit_test(a_length_changing_prefix_stalls_the_predecoder),
        cmocka_unit_test(instructions_of_several_uops_need_a_complex_decoder_or_microcode),
        cmocka_unit_test(the_uop_cache_and_the_loop_buffer_bypass_the_decoders),
        cmocka_unit_test(a_fetch_queue_overlaps_the_misses_of_the_instruction_cache),
        cmocka_unit_test(a_misprediction_costs_the_penalty_and_a_refill),
        cmocka_unit_test(each_predictor_with_a_history_learns_a_pattern),
        cmocka_unit_test(a_branch_that_the_btb_lacks_waits_for_the_decoders),
        cmocka_unit_test(calls_deeper_than_the_return_stack_are_mispredicted)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
