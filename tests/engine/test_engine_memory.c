/* Loads, stores, caches, TLBs and DRAM, on loops whose cycles are worked out by hand. */
#include "support/kernel.h"

#include "support/process.h"

TEST(a_chase_takes_the_latency_of_the_level_that_holds_it) {
    kernel lines = chase(256, 64); /* 16 KiB */
    assert_cycles(lines, "l1d.size=16KiB l1d.latency=3", 3);
    assert_cycles(lines, "l1d.size=8KiB l2.size=16KiB l2.latency=14", 14);
    assert_cycles(lines, "l1d.size=8KiB l2.size=8KiB l3.size=16KiB l3.latency=41", 41);
    assert_cycles(lines, "l1d.size=8KiB l2.size=8KiB l3.size=8KiB dram.latency=170", 170);
    assert_cycles(lines, "l1d.size=8KiB l2.size=8KiB l2.perfect=on", 12);
    assert_cycles(lines, "l1d.size=8KiB l1d.line=128 l2.line=128", (12 + 4) / 2.0);
    assert_near(kernel_time(lines, "l1d.size=8KiB").causes[TAKT_CAUSE_L2], 12, 0.3);
    assert_near(kernel_time(lines, "l1d.size=8KiB l2.size=8KiB").causes[TAKT_CAUSE_DRAM], 200, 1);
}

TEST(one_line_more_than_the_ways_defeats_lru_but_not_chance) {
    kernel one_set = chase(9, 4096);
    assert_cycles(one_set, "l1d.size=36KiB l1d.ways=9", 4);
    assert_cycles(one_set, "", 12);
    assert_cycles(one_set, "l1d.replacement=fifo", 12);
    /* The evicted line is any of the next eight, so a miss comes every 4.5 loads. */
    assert_near(kernel_time(one_set, "l1d.replacement=random").cycles, 4 + (12 - 4) / 4.5, 0.2);
}

TEST(replacement_decides_whether_a_hot_line_outlives_a_scan) {
    /* A line that is used twice, then four new ones, in a set of four. */
    kernel scan = kernel_with_setup(
        "mov %rdi, %rsi",
        "mov (%rsi), %rax; mov (%rsi), %rax; .rept 4; add $64, %rdi; mov (%rdi), %rax; .endr", 500);
    const char *one_set = "l1d.size=256 l1d.ways=4 l1d.replacement";
    assert_near(kernel_time(scan, text_printf("%s=lru", one_set)).misses[TAKT_L1D], 5, 0.01);
    assert_near(kernel_time(scan, text_printf("%s=plru", one_set)).misses[TAKT_L1D], 5, 0.01);
    assert_near(kernel_time(scan, text_printf("%s=srrip", one_set)).misses[TAKT_L1D], 4, 0.01);
}

TEST(misses_overlap_as_far_as_the_narrowest_resource) {
    kernel lines = sweep("mov (%rdi), %rax", 64);
    assert_cycles(lines, "l1d.mshrs=4", 200 / 4.0);
    assert_cycles(lines, "l2.mshrs=10", 200 / 10.0);
    assert_cycles(lines, "dram.channels=1 dram.queue=8", 200 / 8.0);
    assert_cycles(lines, "dram.channels=1 dram.bandwidth=4", 64 / 4.0);
    assert_cycles(lines, "dram.channels=4 dram.bandwidth=4", 64 / 4.0 / 4);
    assert_cycles(lines, "l2.bandwidth=8", 64 / 8.0);
    assert_cycles(lines, "dram.channels=1 dram.banks=1 dram.open_rows=off dram.bank_busy=30", 30);
    assert_cycles(lines, "dram.channels=1 dram.banks=3 dram.row_size=64 dram.bank_busy=30", 10);
}

TEST(loads_of_one_line_share_its_miss) {
    kernel words = sweep("mov (%rdi), %rax", 16);
    assert_cycles(words, "l1d.mshrs=2", 200 / 2.0 / 4);
    assert_near(kernel_time(words, "").dram_reads, 0.25, 0.001);
    /* With no room for a line's second load, the cache blocks until that line has come. */
    assert_cycles(words, "l1d.mshrs=2 l1d.mshr_targets=1", 200 / 4.0);
}

TEST(an_open_row_answers_sooner) {
    kernel lines = chase(256, 64);
    const char *rows = "l1d.size=8KiB l2.size=8KiB dram.channels=1 dram.banks=1 "
                       "dram.row_size=256 dram.row_hit_saving=80";
    assert_cycles(lines, rows, 200 - 80 * 3 / 4.0);
    assert_cycles(lines, text_printf("%s dram.open_rows=off", rows), 200);
}

TEST(dirty_lines_are_written_back) {
    kernel stores = sweep("mov %rax, (%rdi)", 64);
    const char *bus = "l1d.size=8KiB l2.size=32KiB dram.channels=1 dram.bandwidth=4";
    kernel_timing timing = kernel_time(stores, bus);
    assert_near(timing.dram_reads, 1, 0.001);
    assert_near(timing.dram_writes, 1, 0.001);
    assert_near(timing.cycles, 2 * 64 / 4.0, 0.3);

    kernel same_word = kernel_of("mov %rax, (%rdi)");
    assert_cycles(same_word, "l2.bandwidth=16", 1);
    assert_cycles(same_word, "l2.bandwidth=16 l1d.write_back=off", 64 / 16.0);
}

TEST(prefetchers_hide_what_they_can_foresee) {
    /* Each address waits for the last load, so only prefetching overlaps the misses. */
    const char *dependent = "add (%rdi), %rdi";
    kernel lines = sweep(dependent, 64), strides = sweep(dependent, 320);
    assert_cycles(lines, "", 200 + 2);
    const char *three_ahead = "l1d.prefetch_across_pages=on l1d.prefetch_degree=3 "
                              "l1d.prefetch_distance=3 l1d.prefetcher";
    /* A line is asked for when the load three before it issues: four loads take one latency. */
    assert_near(kernel_time(lines, text_printf("%s=next_line", three_ahead)).cycles, 202 / 4.0, 1);
    assert_near(kernel_time(lines, text_printf("%s=stream", three_ahead)).cycles, 202 / 4.0, 1);
    assert_near(kernel_time(strides, text_printf("%s=stride", three_ahead)).cycles, 202 / 4.0, 1);
    assert_cycles(strides, text_printf("%s=next_line", three_ahead), 202);
}

TEST(a_translation_comes_from_either_tlb_or_a_walk) {
    kernel pages = chase(32, 4096 + 64);
    assert_cycles(pages, "dtlb.entries=32", 4);
    assert_cycles(pages, "dtlb.entries=16 stlb.latency=9", 4 + 9);
    assert_cycles(pages, "dtlb.entries=16 stlb.entries=16 pages.walk_latency=35", 4 + 35);
    assert_cycles(pages, "dtlb.entries=16 stlb.entries=0 pages.walk_through_caches=on",
                  4 + 30 + 12);
    assert_cycles(pages, "dtlb.entries=16 stlb.entries=0 pages.size=8KiB", 4);
    assert_near(kernel_time(pages, "dtlb.entries=16 stlb.entries=0").causes[TAKT_CAUSE_TLB], 30, 1);
    kernel apart = sweep("mov (%rdi), %rax", 4096);
    assert_cycles(apart, "l1d.perfect=on dtlb.entries=16 pages.walkers=3", 30 / 3.0);
}

TEST(scattered_pages_conflict_where_contiguous_ones_fit) {
    kernel lines = chase(2048, 64); /* 32 pages */
    const char *direct_mapped = "l2.size=128KiB l2.ways=1 pages.mapping";
    assert_cycles(lines, text_printf("%s=contiguous", direct_mapped), 12);
    /* A page shares its place with another with probability 1 - (31/32)^31, or 0.63. */
    assert_near(kernel_time(lines, text_printf("%s=scattered", direct_mapped)).misses[TAKT_L2],
                0.63, 0.25);
}

TEST(a_store_forwards_to_a_load_that_it_covers) {
    kernel whole = kernel_of("mov %rax, (%rdi); mov (%rdi), %rax");
    assert_cycles(whole, "store.forward_latency=6", 6);
    /* The store's three cycles to the cache, then the load. */
    assert_cycles(whole, "store.forwarding=off l1d.latency=9", 3 + 9);
    kernel part = kernel_of("mov %al, (%rdi); mov (%rdi), %rax");
    assert_cycles(part, "store.forward_fail_latency=17", 17);
}

TEST(memory_renaming_needs_the_same_unchanged_pointer) {
    const char *renames = "store.renaming=on store.forward_latency=6 int_mul.latency=3";
    assert_cycles(kernel_of("mov %rax, (%rdi); mov (%rdi), %rax; imul %rax, %rax"), renames, 3);
    assert_cycles(kernel_of("push %rax; pop %rax; imul %rax, %rax"), renames, 3);
    assert_cycles(kernel_of("mov %al, (%rdi); movzbl (%rdi), %eax; imul %rax, %rax"), renames,
                  6 + 3);
    assert_cycles(kernel_of("mov %rax, (%rdi); or $0, %rdi; mov (%rdi), %rax; imul %rax, %rax"),
                  renames, 6 + 3);
    assert_cycles(kernel_of("mov %rax, (%rdi); imul (%rdi), %rax"), renames, 6 + 3);
    assert_cycles(kernel_of("mov %eax, (%rdi); movslq (%rdi), %rax; imul %rax, %rax"), renames,
                  6 + 3);
}

TEST(stores_to_one_line_are_written_together) {
    const char *wide = "store.commit_width=2 store.commit_lines=1 store.data_ports=p01 "
                       "core.dispatch_width=8 core.fetch_width=8 core.commit_width=8";
    assert_cycles(
        kernel_of(".irp at, 0, 64, 128, 192, 256, 320, 384, 448; mov %rax, \\at(%rdi); .endr"),
        wide, 8);
    assert_cycles(
        kernel_of(".irp at, 0, 8, 128, 136, 256, 264, 384, 392; mov %rax, \\at(%rdi); .endr"), wide,
        4);
}

TEST(without_speculation_a_load_waits_for_older_addresses) {
    kernel loop = kernel_of("mov (%rdi), %rax; mov %rbx, 8(%rdi,%rax)");
    assert_cycles(loop, "", 1);
    assert_cycles(loop, "load.speculative=off", 4 + 1);
}

TEST(wide_and_split_accesses_take_two_turns) {
    kernel wide = kernel_of(".rept 8; vmovups (%rdi), %ymm0; .endr");
    assert_cycles(wide, "", 8 / 4.0);
    assert_cycles(wide, "load.bytes=16", 2 * 8 / 4.0);
    kernel split = kernel_with_setup("mov %rdi, 60(%rdi)", "mov 60(%rdi), %rdi", 2000);
    assert_cycles(split, "load.split_penalty=6", 4 + 6);
}

TEST(stores_reach_the_cache_at_their_own_width) {
    kernel stores = kernel_of(".rept 8; mov %rax, (%rdi); .endr");
    assert_cycles(stores, "", 8 / 4.0);
    assert_cycles(stores, "store.commit_width=1", 8);
    assert_cycles(stores, "store.data_ports=24-25", 8 / 2.0);
}

TEST(a_locked_instruction_waits_for_older_stores) {
    kernel locked = kernel_of("lock add %rax, (%rdi)");
    /* The fence, the load, the add, and the store's three cycles. */
    assert_cycles(locked, "store.fence_latency=20", 20 + 4 + 1 + 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_chase_takes_the_latency_of_the_level_that_holds_it),
        cmocka_unit_test(one_line_more_than_the_ways_defeats_lru_but_not_chance),
        cmocka_unit_test(replacement_decides_whether_a_hot_line_outlives_a_scan),
        cmocka_unit_test(misses_overlap_as_far_as_the_narrowest_resource),
        cmocka_unit_test(loads_of_one_line_share_its_miss),
        cmocka_unit_test(an_open_row_answers_sooner),
        cmocka_unit_test(dirty_lines_are_written_back),
        cmocka_unit_test(prefetchers_hide_what_they_can_foresee),
        cmocka_unit_test(a_translation_comes_from_either_tlb_or_a_walk),
        cmocka_unit_test(scattered_pages_conflict_where_contiguous_ones_fit),
        cmocka_unit_test(a_store_forwards_to_a_load_that_it_covers),
        cmocka_unit_test(memory_renaming_needs_the_same_unchanged_pointer),
        cmocka_unit_test(stores_to_one_line_are_written_together),
        cmocka_unit_test(without_speculation_a_load_waits_for_older_addresses),
        cmocka_unit_test(wide_and_split_accesses_take_two_turns),
        cmocka_unit_test(stores_reach_the_cache_at_their_own_width),
        cmocka_unit_test(a_locked_instruction_waits_for_older_stores)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
