/* Prefetches, non-temporal stores, flushes and pages, on loops that are worked out by hand. */
#include "support/kernel.h"

#include <unistd.h>

#include "support/process.h"

/* Points %rdi at new anonymous memory, aligned to 2 MiB. */
#define MAP                                                                                        \
    "mov $9, %eax; xor %edi, %edi; mov $128 << 20, %esi; mov $3, %edx; mov $0x22, %r10d\n"         \
    "mov $-1, %r8; syscall; lea 0x1fffff(%rax), %rdi; and $-0x200000, %rdi\n"
#define ADVISE_HUGE "mov $28, %eax; mov $120 << 20, %esi; mov $14, %edx; syscall\n"

static kernel prefetching(const char *instruction) {
    return sweep(text_printf("%s 2560(%%rdi); add (%%rdi), %%rdi", instruction), 64);
}

TEST(a_software_prefetch_fills_the_cache_that_it_names) {
    kernel near = prefetching("prefetcht0"), middle = prefetching("prefetcht1"),
           far = prefetching("prefetcht2");
#define L3 "l3.size=1MiB l3.latency=40 "
    assert_cycles(near, L3, 200 + 2);
    assert_cycles(near, L3 "load.prefetch_hints=l3", 4 + 2);
    assert_cycles(middle, L3 "load.prefetch_hints=l3", 12 + 2);
    assert_cycles(far, L3 "load.prefetch_hints=l3", 40 + 2);
    assert_cycles(far, L3 "load.prefetch_hints=l2", 12 + 2);
    assert_cycles(far, L3 "load.prefetch_hints=l1d", 4 + 2);
}

TEST(non_temporal_stores_read_nothing_and_wait_for_a_buffer) {
    kernel lines = sweep("vmovntdq %ymm0, (%rdi); vmovntdq %ymm0, 32(%rdi)", 64);
    assert_near(kernel_time(lines, "").dram_reads, 1, 0.001);
    kernel_timing timing =
        kernel_time(lines, "store.combining_buffers=4 store.combining_latency=120");
    assert_true(timing.dram_reads == 0);
    assert_near(timing.dram_writes, 1, 0.001);
    assert_near(timing.cycles, 120 / 4.0, 0.3);

    /* Two lines at once are one too many for a single buffer, so each half goes by itself. */
    kernel halves = sweep("vmovntdq %ymm0, (%rdi); vmovntdq %ymm0, 0x4000000(%rdi)", 32);
    assert_near(kernel_time(halves, "store.combining_buffers=2").dram_writes, 1, 0.001);
    assert_near(kernel_time(halves, "store.combining_buffers=1").dram_writes, 2, 0.001);
}

TEST(a_flushed_line_misses) {
    kernel loop = kernel_of("incq (%rdi); clflush (%rdi)");
    assert_true(kernel_time(loop, "l3.size=1MiB").dram_reads == 0);
    kernel_timing timing = kernel_time(loop, "l3.size=1MiB store.flushes=on");
    assert_near(timing.dram_reads, 1, 0.001);
    assert_near(timing.dram_writes, 1, 0.001);
}

TEST(hardware_prefetches_are_timely_late_useless_or_dropped) {
#define NEXT_LINE "l1d.prefetcher=next_line l1d.prefetch_across_pages=on "
#define ONE_AHEAD NEXT_LINE "l1d.prefetch_degree=1 l1d.prefetch_distance=1 "
    kernel quick = sweep("mov (%rdi), %rax", 64), apart = sweep("add (%rdi), %rdi", 576),
           slow = sweep("add (%rdi), %rdi; .rept 100; imul $1, %rdi; .endr", 64);
    assert_near(kernel_time(slow, ONE_AHEAD).late_prefetches, 0, 0.001);
    assert_near(kernel_time(quick, ONE_AHEAD).late_prefetches, 1, 0.02);
    assert_near(kernel_time(quick, ONE_AHEAD).useless_prefetches, 0, 0.001);
    assert_near(kernel_time(apart, ONE_AHEAD).useless_prefetches, 1, 0.001);

    /* The load has the only MSHR. Of its four prefetches, one can wait, and the rest are lost. */
#define FOUR_AHEAD NEXT_LINE "l1d.prefetch_degree=4 l1d.prefetch_distance=4 l1d.mshrs=1 "
    assert_cycles(apart, FOUR_AHEAD, 5 * 200);
    kernel_timing timing = kernel_time(apart, FOUR_AHEAD "l1d.prefetch_queue=1");
    assert_near(timing.dropped_prefetches, 3, 0.001);
    assert_near(timing.cycles, 2 * 200, 4);
}

static double walks_of(kernel loop, const char *policy) {
    return kernel_time(loop, text_printf("dtlb.entries=16 pages.huge=%s", policy))
        .misses[TAKT_STLB];
}

TEST(huge_pages_follow_the_policy_and_the_program_s_advice) {
    const char *each_page = "mov (%rdi), %rax; add $4096, %rdi";
    kernel plain = kernel_with_setup(MAP, each_page, 8192);
    assert_near(walks_of(plain, "advised"), 1, 1e-4);
    assert_near(walks_of(plain, "always"), 1 / 512.0, 1e-4);
    if (access("/sys/kernel/mm/transparent_hugepage", F_OK) != 0) skip();
    kernel advised = kernel_with_setup(MAP ADVISE_HUGE, each_page, 8192);
    assert_near(walks_of(advised, "never"), 1, 1e-4);
    assert_near(walks_of(advised, "advised"), 1 / 512.0, 1e-4);
}

TEST(a_page_that_was_just_cleared_is_in_the_caches) {
    kernel stores = kernel_with_setup(MAP, "mov %rax, (%rdi); add $64, %rdi", 8192);
    assert_near(kernel_time(stores, "dtlb.entries=16").dram_reads, 1, 0.001);
    assert_true(kernel_time(stores, "dtlb.entries=16 pages.cleared_in_cache=on").dram_reads == 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_software_prefetch_fills_the_cache_that_it_names),
        cmocka_unit_test(non_temporal_stores_read_nothing_and_wait_for_a_buffer),
        cmocka_unit_test(a_flushed_line_misses),
        cmocka_unit_test(hardware_prefetches_are_timely_late_useless_or_dropped),
        cmocka_unit_test(huge_pages_follow_the_policy_and_the_program_s_advice),
        cmocka_unit_test(a_page_that_was_just_cleared_is_in_the_caches)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
