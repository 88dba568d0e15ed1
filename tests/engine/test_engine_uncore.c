/* The L3, the interconnect and DRAM, on loops whose cycles are worked out by hand. */
#include "support/kernel.h"

#include "support/process.h"

#define ONE_BUS "dram.channels=1 dram.bandwidth=4 " /* 16 cycles a line */
#define SMALL_CACHES "l1d.size=4KiB l2.size=8KiB "

static kernel new_lines(void) {
    static kernel loop;
    return loop.trace ? loop : (loop = sweep("mov (%rdi), %rax", 64));
}

TEST(a_hash_spreads_a_stride_over_the_channels) {
    kernel even_lines = sweep("mov (%rdi), %rax", 128);
    assert_cycles(even_lines, "dram.channels=2 dram.bandwidth=4", 16);
    assert_near(
        kernel_time(even_lines, "dram.channels=2 dram.bandwidth=4 dram.mapping=hashed").cycles,
        16 / 2.0, 0.4);
}

TEST(a_refresh_blocks_its_rank) {
#define REFRESH "dram.refresh_interval=4000 dram.refresh_time=1000 "
    assert_cycles(new_lines(), ONE_BUS REFRESH, 16 / 0.75);
    kernel lines = chase(256, 64);
    /* 15 loads fit between two refreshes. */
    assert_cycles(lines, SMALL_CACHES ONE_BUS REFRESH, 4000 / 15.0);
    /* A chase that uses two ranks by turns waits for both, and 5 loads fit between them. */
    assert_cycles(lines, SMALL_CACHES ONE_BUS REFRESH "dram.row_size=64 dram.banks=2 dram.ranks=2",
                  2000 / 5.0);
}

TEST(a_batch_of_writes_turns_the_bus_round_once) {
    kernel stores = sweep("mov %rax, (%rdi)", 64);
    assert_cycles(stores, SMALL_CACHES ONE_BUS "dram.turnaround=64", 16 + 16 + 64);
    assert_cycles(stores, SMALL_CACHES ONE_BUS "dram.turnaround=64 dram.write_batch=16",
                  16 + 16 + 64 / 16.0);
}

TEST(row_hits_overtake_requests_for_other_rows) {
    kernel two_rows = sweep("mov (%rdi), %rax; mov 0x4000000(%rdi), %rax", 64);
#define ONE_BANK "dram.channels=1 dram.banks=1 dram.bank_busy=100 l1d.mshrs=16 "
    assert_cycles(two_rows, ONE_BANK, 2 * 100);
    /* Now only the MSHRs limit it: 16 loads take one latency. */
    assert_near(kernel_time(two_rows, ONE_BANK "dram.row_hits_first=on").cycles, 2 * 200 / 16.0, 4);
}

TEST(a_preset_has_its_standard_s_bandwidth) {
    static const struct {
        const char *name;
        double gigabytes_a_second;
    } kinds[] = {{"ddr4-3200", 2 * 25.6}, {"ddr5-4800", 4 * 19.2}, {"hbm2", 256}};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        const char *settings =
            text_printf("core.ghz=4 dram.preset=%s dram.refresh_interval=0", kinds[i].name);
        double reached = 64 * 4 / kernel_time(new_lines(), settings).cycles;
        assert_between(reached / kinds[i].gigabytes_a_second, 0.85, 1.001);
    }
}

TEST(write_backs_can_have_a_bus_of_their_own) {
    kernel stores = sweep("mov %rax, (%rdi)", 64);
#define TO_L3 SMALL_CACHES "l3.size=1MiB l3.perfect=on "
    assert_cycles(stores, TO_L3 "l2.bandwidth=8", 8 + 8);
    assert_cycles(stores, TO_L3 "l2.bandwidth=8 l2.write_bandwidth=16", 8);
    assert_cycles(stores, TO_L3 "l3.bandwidth=8", 8 + 8);
    assert_cycles(stores, TO_L3 "l3.bandwidth=8 l3.write_bandwidth=2", 32);
}

TEST(each_slice_has_a_stop_of_its_own) {
#define PERFECT_L3 "l3.size=1MiB l3.perfect=on l3.latency=40 "
    assert_cycles(new_lines(), PERFECT_L3 "interconnect.bandwidth=4", 16);
    assert_cycles(new_lines(), PERFECT_L3 "interconnect.bandwidth=4 l3.slices=4", 16 / 4.0);
}

TEST(a_core_at_the_edge_of_a_mesh_is_further_from_the_slices) {
    kernel lines = chase(2048, 64);
#define FOUR_STOPS SMALL_CACHES PERFECT_L3 "l3.slices=4 interconnect.hop_latency=8 "
    assert_cycles(lines, FOUR_STOPS "interconnect.topology=ring", 40);
    assert_cycles(lines, FOUR_STOPS "interconnect.topology=mesh interconnect.columns=2", 40);
    /* In one row, the first stop is 1.5 hops from the slices, and the mean of all is 1.25. */
    assert_cycles(lines, FOUR_STOPS "interconnect.topology=mesh interconnect.columns=4",
                  40 + 2 * 8 * (1.5 - 1.25));
}

TEST(a_victim_cache_adds_its_size_to_the_l2_s) {
    kernel lines =
        kernel_of("add (%rdi,%rbx), %rbx; add $64, %rbx; and $0x3fff, %rbx"); /* 16 KiB */
#define TWELVE_KIB SMALL_CACHES "l3.size=12KiB l3.ways=12 l3.latency=41 "
    assert_cycles(lines, TWELVE_KIB, 200 + 3);
    assert_cycles(lines, TWELVE_KIB "l3.inclusion=victim", 41 + 3);
}

TEST(an_inclusive_l3_takes_back_a_line_that_it_never_sees_used) {
    kernel scan = kernel_with_setup("mov %rdi, %rsi",
                                    "mov (%rsi), %rax; add $64, %rdi; mov (%rdi), %rax", 8192);
#define ONE_SET "l3.size=1KiB l3.ways=16 "
    assert_near(kernel_time(scan, ONE_SET).misses[TAKT_L1D], 1, 0.001);
    assert_near(kernel_time(scan, ONE_SET "l3.inclusion=inclusive").misses[TAKT_L1D], 1 + 1 / 16.0,
                0.001);
}

TEST(a_wait_is_charged_to_its_level_through_dependent_uops) {
    /* Each load waits for the last, and so do eight multiplications that share one port. */
    kernel work =
        sweep("mov (%rdi), %rax; add %rax, %rdi; .rept 8; imul $3, %rax, %rbx; .endr", 64);
    kernel_timing timing = kernel_time(work, PERFECT_L3);
    assert_near(timing.cycles, 40 + 2, 0.5);
    assert_true(timing.causes[TAKT_CAUSE_L3] > 0.75 * timing.cycles);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_hash_spreads_a_stride_over_the_channels),
        cmocka_unit_test(a_refresh_blocks_its_rank),
        cmocka_unit_test(a_batch_of_writes_turns_the_bus_round_once),
        cmocka_unit_test(row_hits_overtake_requests_for_other_rows),
        cmocka_unit_test(a_preset_has_its_standard_s_bandwidth),
        cmocka_unit_test(write_backs_can_have_a_bus_of_their_own),
        cmocka_unit_test(each_slice_has_a_stop_of_its_own),
        cmocka_unit_test(a_core_at_the_edge_of_a_mesh_is_further_from_the_slices),
        cmocka_unit_test(a_victim_cache_adds_its_size_to_the_l2_s),
        cmocka_unit_test(an_inclusive_l3_takes_back_a_line_that_it_never_sees_used),
        cmocka_unit_test(a_wait_is_charged_to_its_level_through_dependent_uops)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
