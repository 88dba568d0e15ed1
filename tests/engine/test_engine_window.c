/* Renaming, the window and the units, on loops whose cycles are worked out by hand. */
#include "support/kernel.h"

#include "support/process.h"

#define SLOW_MULTIPLY "int_mul.latency=100 "

TEST(a_chain_takes_its_latencies_and_the_forwarding_delay) {
    kernel chain = kernel_of("imul %rax, %rax; add %rax, %rax");
    assert_cycles(chain, "", 3 + 1);
    assert_cycles(chain, "int_mul.latency=7 int_alu.latency=2", 7 + 2);
    assert_cycles(chain, "core.forward_delay=2", 3 + 2 + 1 + 2);
    assert_near(kernel_time(chain, "").causes[TAKT_CAUSE_DEPENDENCES], 4 - 4 / 16.0, 0.02);
}

TEST(independent_work_is_limited_by_ports_and_widths) {
    kernel work = kernel_of(".rept 12; imul $3, %rbx, %rax; .endr");
    assert_cycles(work, "", 12);
    assert_cycles(work, "int_mul.ports=12-14", 12 / 3.0);
    assert_cycles(work, "int_mul.ports=12-15 core.issue_width=2", 14 / 2.0);
    /* The branch has no result. */
    assert_cycles(work, "int_mul.ports=12-15 core.writeback_width=1", 13);
    assert_near(kernel_time(work, "").causes[TAKT_CAUSE_PORTS], 12 - 14 / 16.0, 0.15);
}

TEST(a_divider_is_not_pipelined) {
    kernel divisions = kernel_of(".rept 4; vdivsd %xmm1, %xmm2, %xmm3; .endr");
    assert_cycles(divisions, "fp_div.ports=13 fp_div.latency=20 fp_div.busy=1", 4);
    assert_cycles(divisions, "fp_div.ports=13 fp_div.latency=20 fp_div.busy=9", 4 * 9);
    assert_cycles(divisions, "fp_div.ports=13-14 fp_div.latency=20 fp_div.busy=9", 4 * 9 / 2.0);
}

TEST(an_in_order_core_stalls_behind_a_waiting_uop) {
    kernel pairs = kernel_of("imul $3, %rbx, %rax; add %rax, %rcx");
    assert_cycles(pairs, "int_mul.latency=10", 1);
    /* The add waits for the multiply, and the branch for the decrement after it. */
    assert_cycles(pairs, "int_mul.latency=10 core.in_order=on", 10 + 1);
}

TEST(fusion_saves_slots) {
    kernel loop = kernel_of("add (%rdi), %rax; mov %rbx, 8(%rdi); cmp %rax, %r15; je 1f; 1:");
    assert_cycles(loop, "core.dispatch_width=1 core.micro_fusion=off", 8);
    assert_cycles(loop, "core.dispatch_width=1", 6);
    assert_cycles(loop, "core.dispatch_width=1 core.macro_fusion=compare", 5);
    assert_cycles(loop, "core.dispatch_width=1 core.macro_fusion=arithmetic", 4);
}

TEST(an_indexed_address_unlaminates) {
    kernel loop = kernel_of("add (%rdi,%rcx), %rax; vpaddd (%rdi,%rcx), %xmm1, %xmm2");
    assert_cycles(loop, "core.dispatch_width=1", 4);
    assert_cycles(loop, "core.dispatch_width=1 core.unlamination=three_operand", 5);
    assert_cycles(loop, "core.dispatch_width=1 core.unlamination=indexed", 6);
}

TEST(renaming_does_moves_and_zeroing) {
    kernel move = kernel_of("imul $3, %rbx, %rax; mov %rax, %rbx");
    assert_cycles(move, "", 3 + 1);
    assert_cycles(move, "core.move_elimination=on", 3);
    kernel zero = kernel_of("imul %rax, %rax; xor %eax, %eax");
    assert_cycles(zero, "", 3 + 1);
    assert_cycles(zero, "core.zero_idioms=on", 1);
}

TEST(the_stack_engine_breaks_the_chain_through_the_stack_pointer) {
    kernel stack = kernel_of(".rept 4; push %rax; .endr; .rept 4; pop %rbx; .endr");
    assert_cycles(stack, "", 8);
    assert_cycles(stack, "core.stack_engine=on", 1);
    kernel uses_it = kernel_of("push %rax; mov %rsp, %rcx; pop %rbx");
    assert_near(kernel_time(uses_it, "core.stack_engine=on").uops, 5 + 1, 0.01);
}

/* An entry is held from dispatch to the cycle after retirement: 101 cycles, for a slow multiply. */
TEST(the_reorder_buffer_bounds_what_overlaps) {
    kernel loop = kernel_of("imul $3, %rbx, %rax; .rept 29; nop; .endr");
    assert_cycles(loop, SLOW_MULTIPLY "core.rob=32", 101);
    assert_cycles(loop, SLOW_MULTIPLY "core.rob=64", 101 / 2.0);
    assert_cycles(loop, SLOW_MULTIPLY "core.rob=128", 101 / 4.0);
}

TEST(each_register_file_bounds_the_results_in_flight) {
    kernel integers = kernel_of("imul $3, %rbx, %rax; .rept 8; lea 1(%rbx), %rcx; .endr");
    assert_cycles(integers, SLOW_MULTIPLY "core.int_registers=10", 101);
    assert_cycles(integers, SLOW_MULTIPLY "core.int_registers=30", 101 / 3.0);
    kernel vectors = kernel_of(".rept 5; vmulps %xmm1, %xmm2, %xmm3; .endr");
    assert_cycles(vectors, "fp_mul.latency=100 core.vector_registers=5", 101);
    assert_cycles(vectors, "fp_mul.latency=100 core.vector_registers=20", 101 / 4.0);
}

TEST(the_issue_queue_bounds_the_uops_that_wait) {
    /* Eight wait for each multiply. With room for them all, the next multiply gets in. */
    kernel loop = kernel_of("imul $3, %rbx, %rax; .rept 8; lea 1(%rax), %rcx; .endr");
    assert_between(kernel_time(loop, SLOW_MULTIPLY "core.iq=8").cycles, 101, 103);
    assert_between(kernel_time(loop, SLOW_MULTIPLY "core.iq=16").cycles, 101 / 2.0, 104 / 2.0);
    assert_between(kernel_time(loop, SLOW_MULTIPLY "core.iq=32").cycles, 101 / 4.0, 106 / 4.0);
}

TEST(the_load_and_store_queues_bound_the_accesses_in_flight) {
    kernel loads = kernel_of(".rept 4; mov (%rdi), %rax; .endr");
    assert_cycles(loads, "l1d.latency=50 core.lq=4", 51);
    assert_cycles(loads, "l1d.latency=50 core.lq=12", 51 / 3.0);
    /* A store holds its entry for one cycle each to issue, to retire and to be written. */
    kernel stores = kernel_of(".rept 4; mov %rax, (%rdi); .endr");
    assert_cycles(stores, "core.sq=1", 4 * 3);
    assert_cycles(stores, "core.sq=4", 3);
    assert_between(kernel_time(stores, "core.sq=1").causes[TAKT_CAUSE_STORES], 4, 12);
}

TEST(a_system_call_drains_the_pipeline) {
    kernel call = kernel_with_setup("", "mov $39, %eax; syscall", 200);
    double cycles = kernel_time(call, "core.syscall_latency=100").cycles;
    assert_between(cycles, 100 + 8, 100 + 8 + 40);
    assert_cycles(call, "core.syscall_latency=1100", cycles + 1000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_chain_takes_its_latencies_and_the_forwarding_delay),
        cmocka_unit_test(independent_work_is_limited_by_ports_and_widths),
        cmocka_unit_test(a_divider_is_not_pipelined),
        cmocka_unit_test(an_in_order_core_stalls_behind_a_waiting_uop),
        cmocka_unit_test(fusion_saves_slots),
        cmocka_unit_test(an_indexed_address_unlaminates),
        cmocka_unit_test(renaming_does_moves_and_zeroing),
        cmocka_unit_test(the_stack_engine_breaks_the_chain_through_the_stack_pointer),
        cmocka_unit_test(the_reorder_buffer_bounds_what_overlaps),
        cmocka_unit_test(each_register_file_bounds_the_results_in_flight),
        cmocka_unit_test(the_issue_queue_bounds_the_uops_that_wait),
        cmocka_unit_test(the_load_and_store_queues_bound_the_accesses_in_flight),
        cmocka_unit_test(a_system_call_drains_the_pipeline)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
