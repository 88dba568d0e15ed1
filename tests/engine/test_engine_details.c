/* What newer cores add, on loops whose cycles are worked out by hand; and the kernel's costs. */
#include "support/kernel.h"

#include <string.h>

#include "support/command.h"
#include "support/process.h"
#include "support/simulation.h"

TEST(a_cycle_of_fetch_ends_with_its_stretch_of_code) {
    /* 10 instructions of 8 bytes, and the loop's two: 8 in the first 64 bytes, and 4 after them. */
    kernel nops = kernel_of(".rept 10; nopl 0x100(%rax,%rax); .endr");
    const char *cached = "frontend.cross_taken=off uop_cache.uops=1536 uop_cache.width=16";
    assert_cycles(nops, cached, 1);
    assert_cycles(nops, text_printf("%s uop_cache.fetch_bytes=64", cached), 2);
    assert_cycles(nops, text_printf("%s uop_cache.fetch_bytes=16", cached), 6);
}

#define PREDICTED "branch.predictor=gshare frontend.cross_taken=off "

TEST(a_hashed_btb_spreads_evenly_spaced_jumps) {
    kernel jumps = kernel_of(".rept 15; jmp 1f; .balign 256; 1:\n.endr");
    const char *small = PREDICTED "branch.btb_entries=256 branch.btb_ways=4";
    assert_true(kernel_time(jumps, small).misses[TAKT_BTB] >= 14);
    assert_cycles(jumps, text_printf("%s branch.btb_hashed=on", small), 16);
}

TEST(the_first_level_of_the_btb_holds_few_branches_and_one_target) {
    kernel jumps = kernel_of(".rept 15; jmp 1f; nop; 1:\n.endr");
    assert_cycles(jumps, PREDICTED "branch.fast_btb_entries=64 branch.slow_btb_bubbles=2", 16);
    assert_cycles(jumps, PREDICTED "branch.fast_btb_entries=4 branch.slow_btb_bubbles=2", 16 * 3);
    /* Three branches are taken, and the first has another target each time. */
    kernel alternating =
        kernel_with_setup("lea 1f(%rip), %rax; lea 2f(%rip), %rbx",
                          "xchg %rax, %rbx; jmp *%rax; 1: jmp 3f; 2: jmp 3f; nop; 3:", 2000);
    assert_cycles(alternating, PREDICTED "branch.slow_btb_bubbles=5", 3);
    assert_cycles(alternating, PREDICTED "branch.fast_btb_entries=64 branch.slow_btb_bubbles=5",
                  3 + 5);
}

TEST(a_port_that_is_chosen_early_may_be_the_busy_one) {
    /* The two readers of each sum are ready together. With the filler between them, they always
     * get the same one of the two ports, and so the second of them is a cycle late. */
    kernel pairs = kernel_of(".rept 4; lea 1(%rax), %ebx; mov $1, %edx; lea 2(%rax), %ecx; imul "
                             "%ecx, %eax; mov $1, %edx; .endr");
    const char *two = "int_alu.ports=p01 int_mul.ports=p2 int_mul.latency=3";
    assert_cycles(pairs, two, 4 * (1 + 3));
    assert_cycles(pairs, text_printf("%s core.early_ports=on", two), 4 * (2 + 3));
}

TEST(vector_accesses_have_limits_of_their_own) {
    kernel loads = kernel_of(".rept 12; movups (%rdi), %xmm0; .endr");
    assert_cycles(loads, "", 12 / 4.0);
    assert_cycles(loads, "load.vector_width=2", 12 / 2.0);
    assert_cycles(loads, "load.vector_width=2 load.vector_above=16", 12 / 4.0);
    assert_cycles(kernel_of(".rept 12; mov (%rdi), %eax; .endr"), "load.vector_width=2", 12 / 4.0);
    assert_cycles(kernel_of(".rept 12; movups %xmm0, (%rdi); .endr"), "store.vector_width=1", 12);
    assert_cycles(kernel_of(".rept 12; mov %eax, (%rdi); .endr"), "store.vector_width=1", 12 / 4.0);
}

TEST(only_a_scaled_index_has_the_scale_penalty) {
    assert_cycles(kernel_of("mov (%rdi,%rax), %rax"), "load.scale_penalty=2", 4);
    assert_cycles(kernel_of("mov (%rdi,%rax,8), %rax"), "load.scale_penalty=2", 4 + 2);
}

TEST(a_load_that_reads_a_store_waits_for_every_older_address) {
    /* The load, the multiplication and the second store's address make a chain only through that
     * wait. */
    kernel reads =
        kernel_of("mov %rbx, (%rdi); mov (%rdi), %rax; imul %rax, %rax; mov %ebx, 64(%rdi,%rax)");
    kernel other =
        kernel_of("mov %rbx, 8(%rdi); mov (%rdi), %rax; imul %rax, %rax; mov %ebx, 64(%rdi,%rax)");
    assert_cycles(reads, "int_mul.latency=3", 1);
    assert_cycles(reads, "int_mul.latency=3 load.conflicts_wait=on", 4 + 3 + 1);
    assert_cycles(other, "int_mul.latency=3 load.conflicts_wait=on", 1);
}

TEST(a_load_waits_only_while_it_remembers_a_conflict) {
    /* The store's address takes 1 + 3 cycles from the load before, and 1 more to be known. */
    const char *body = "mov %%r15d, %%ecx; and $%d, %%ecx; add %%eax, %%ecx; imul %%ebx, %%ecx;"
                       "imul %%ebx, %%ecx; movb $0, (%%rdi,%%rcx); movzbl (%%rdi), %%eax";
    kernel always = kernel_with_setup("mov $1, %ebx", text_printf(body, 0), 2000),
           rarely = kernel_with_setup("mov $1, %ebx", text_printf(body, 63), 2048);
    const char *learns = "int_mul.latency=3 load.conflicts_wait=on load.conflict_memory";
    assert_cycles(always, text_printf("%s=16", learns), 1 + 3 + 3 + 1 + 4);
    assert_cycles(always, text_printf("%s=16 load.conflict_penalty=5", learns), 12 + 5);
    assert_cycles(rarely, text_printf("%s=64", learns), 12);
    /* One round in 64 is a flush, and 16 more wait. Those hide all else, but for a long flush. */
    assert_cycles(rarely, text_printf("%s=16", learns), 16 * 12 / 64.0);
    kernel_timing deep =
        kernel_time(rarely, text_printf("%s=16 branch.mispredict_penalty=640", learns));
    assert_between(deep.cycles, 640 / 64.0, 640 / 64.0 + 3);
    assert_between(deep.causes[TAKT_CAUSE_STORES], 640 / 64.0 - 3, deep.cycles);
}

TEST(a_store_4_kib_away_delays_a_load) {
    const char *body = "mov %%rbx, %d(%%rdi); mov (%%rdi), %%rdx; add %%rdx, %%rdi";
    assert_cycles(kernel_of(text_printf(body, 4096)), "", 4 + 1);
    assert_cycles(kernel_of(text_printf(body, 4096)), "load.alias_penalty=7", 7 + 4 + 1);
    assert_cycles(kernel_of(text_printf(body, 3 * 4096 + 4)), "load.alias_penalty=7", 7 + 4 + 1);
    assert_cycles(kernel_of(text_printf(body, 4096 + 8)), "load.alias_penalty=7", 4 + 1);
}

TEST(renaming_learns_a_few_pairs_whatever_their_registers) {
    const char *body = ".rept 8; mov %rax, (%rdi); mov (%rsi), %rax; inc %rax; .endr";
    kernel pairs = kernel_with_setup("mov %rdi, %rsi", body, 2000);
    assert_cycles(pairs, "store.renaming=on", 8 * (4 + 1));
    assert_cycles(pairs, "store.renaming=on store.renaming_entries=8", 8);
    assert_cycles(pairs, "store.renaming=on store.renaming_entries=4", 8 * (4 + 1));
    assert_cycles(kernel_with_setup("mov %rdi, %rsi", body, 400),
                  "store.renaming=on store.renaming_entries=8 store.renaming_training=1000",
                  8 * (4 + 1));
}

TEST(a_cycle_of_stores_keeps_to_one_part_of_a_line) {
    kernel halves = kernel_of(".rept 6; mov %eax, (%rdi); mov %eax, 32(%rdi); .endr");
    assert_cycles(halves, "store.commit_lines=1", 12 / 4.0);
    assert_cycles(halves, "store.commit_lines=1 store.commit_bytes=32", 12);
}

TEST(dispatch_gives_each_port_one_uop_a_cycle) {
    /* Four loads go in each of 6 cycles. The last of those also has 12 of the other 94 uops, and
     * the next round's first has 2. */
    kernel bursts = kernel_of(".rept 24; mov (%rdi), %eax; .endr; .rept 92; nop; .endr");
    assert_cycles(bursts, "", (24 + 94) / 16.0);
    assert_cycles(bursts, "core.dispatch_by_port=on", 6 + 80 / 16.0);
}

TEST(a_power_of_two_stride_meets_one_bank_of_the_l2) {
    const char *body = ".set at, 0; .rept 16; mov at(%%rdi), %%eax; .set at, at + %d; .endr";
    kernel one_set = kernel_of(text_printf(body, 4096));
    assert_cycles(one_set, "", 16 / 4.0);
    assert_cycles(one_set, "l2.bank_busy=8", 16 * 8);
    /* These all miss the L1D too, but use two banks. */
    assert_cycles(kernel_of(text_printf(body, 2048)), "l1d.size=4KiB l2.bank_busy=8 l2.banks=64",
                  16 * 8 / 2.0);
}

TEST(the_stride_prefetcher_waits_for_its_training_and_has_a_limit) {
    kernel runs = kernel_of("mov $6, %ecx; 1: mov (%rdi), %eax; add $1024, %rdi; dec %ecx; jnz 1b;"
                            "add $8192, %rdi");
    const char *one_ahead = "l1d.prefetcher=stride l1d.prefetch_degree=1 l1d.prefetch_distance=1 "
                            "l1d.prefetch_across_pages=on";
    const struct {
        const char *setting;
        double misses;
    } cases[] = {
        {"training=2", 3}, {"training=4", 5}, {"stride_limit=1KiB", 3}, {"stride_limit=512", 6}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_near(
            kernel_time(runs, text_printf("%s l1d.prefetch_%s", one_ahead, cases[i].setting))
                .misses[TAKT_L1D],
            cases[i].misses, 0.01);
}

TEST(a_division_takes_longer_for_each_byte_of_its_quotient) {
    static const struct {
        const char *dividend, *division;
        int bytes;
    } cases[] = {{"700", "xor %edx, %edx; div %rcx", 1},
                 {"1 << 62", "xor %edx, %edx; div %rcx", 8},
                 {"1 << 30", "xor %edx, %edx; div %ecx", 4},
                 {"-700", "cqo; idiv %rcx", 1},
                 {"-70000", "cdq; idiv %ecx", 2}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        kernel chain = kernel_with_setup(
            text_printf("mov $%s, %%r8; mov $7, %%ecx", cases[i].dividend),
            text_printf("and $0, %%eax; add %%r8, %%rax; %s", cases[i].division), 500);
        assert_cycles(chain, "int_div.byte_latency=2",
                      kernel_time(chain, "").cycles + 2 * (cases[i].bytes - 3));
    }
}

TEST(a_wrong_path_starts_the_misses_that_both_sides_share) {
    /* Each round misses to DRAM, and then branches on a random bit that waits for that miss. */
    const char *body = "add $4160, %%rdi; imul %%r14, %%rbx; inc %%rbx; mov (%%rdi), %%rax;"
                       "add %%rbx, %%rax; js 1f; %s; 1:";
    const char *seed = "mov $6364136223846793005, %r14", *off = "branch.predictor=gshare",
               *on = "branch.predictor=gshare core.wrong_path=on";
    kernel shared = kernel_with_setup(seed, text_printf(body, "inc %ecx"), 4000),
           apart = kernel_with_setup(seed, text_printf(body, "add $64, %rdi"), 4000);
    /* Without it, each misprediction, one in two rounds, starts a miss of 200 cycles. */
    assert_between(kernel_time(shared, off).cycles, 100, 120);
    assert_between(kernel_time(shared, on).cycles, 7, 25);
    assert_cycles(apart, on, kernel_time(apart, off).cycles);
}

TEST(entering_the_kernel_costs_user_time_too) {
    /* The setup's brk shows that the trace is from the program's start. */
    const char *start = "mov %rdi, %r9; mov $12, %eax; xor %edi, %edi; syscall; mov %r9, %rdi",
               *touch = "add $4096, %rdi; add (%rdi), %rdi; movb $0, 4096(%rdi); mfence";
    kernel faults = kernel_with_setup(start, touch, 200),
           unsure = kernel_with_setup("", touch, 200);
    const char *tlb = "dtlb.entries=64", *slow = "dtlb.entries=64 core.fault_latency=1000";
    assert_cycles(faults, slow, kernel_time(faults, tlb).cycles + 1000);
    assert_cycles(unsure, slow, kernel_time(unsure, tlb).cycles);

    kernel calls = kernel_of("mov $110, %eax; syscall; add (%rdi), %rdi; add 64(%rdi), %rdi");
    assert_near(kernel_time(calls, "").misses[TAKT_L1D], 0, 0.01);
    assert_near(kernel_time(calls, "kernel.flushes_l1d=on").misses[TAKT_L1D], 2, 0.01);
    assert_between(
        kernel_time(kernel_of("xor %eax, %eax; cpuid"), "core.cpuid_latency=3000").cycles, 3000,
        3030);
}

static const char *table_with(const char *line) {
    char *contents = text_printf("takt-instructions 1\n%s\n", line);
    return text_printf("int_mul.latency=3 isa.instructions=%s",
                       write_scratch_file("own.txt", contents, strlen(contents), 0600));
}

TEST(a_result_can_have_its_own_latency) {
    const char *late = table_with("mul r64 | p0 p1 | 3 | result=2:2");
    assert_cycles(kernel_of("mul %rbx"), late, 3);
    assert_cycles(kernel_of("mul %rbx; lea (%rdx), %rax"), late, 3 + 2 + 1);
}

TEST(an_idiom_of_the_table_waits_for_no_register) {
    const char *idiom = table_with("sbb r32, r32 | p0 | 1 | idiom");
    assert_cycles(kernel_of("cmp %esi, %ebx; sbb %eax, %eax; imul %eax, %eax"), idiom, 1);
    assert_cycles(kernel_of("cmp %esi, %ebx; sbb %ebx, %eax; imul %eax, %eax"), idiom, 1 + 3);
}

TEST(each_of_the_kernels_costs_is_charged_by_count) {
    static const char source[] =
        "#include <fcntl.h>\n#include <pthread.h>\n#include <stdlib.h>\n#include "
        "<sys/mman.h>\n#include <unistd.h>\n"
        "static char chunk[100];\nstatic void *idle(void *nothing) { return nothing; }\n"
        "int main(int count, char **words) {\n"
        "  int zero = open(\"/dev/zero\", O_RDWR);\n"
        "  for (int i = 0; i < atoi(words[1]); i++) {\n"
        "    getppid(); access(\"/\", F_OK); read(zero, chunk, 100); write(zero, chunk, 30);\n"
        "    volatile char *pages = mmap(0, 3 << 12, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);\n"
        "    pages[0] = pages[4096] = pages[4097] = 1;\n"
        "  }\n"
        "  pthread_t thread;\n"
        "  for (int i = 0; i < atoi(words[2]); i++) pthread_create(&thread, 0, idle, 0), "
        "pthread_join(thread, 0);\n"
        "}\n";
    static const struct {
        const char *setting, *more;
        double cycles; /* that 100 rounds, or 2 threads, add */
    } cases[] = {{"call=1000", "200 0", 100 * 1000},
                 {"file_call=1000", "200 0", 100 * 1000},
                 {"transfer=1000", "200 0", 200 * 1000},
                 {"read_bytes=0.01", "200 0", 100 * 100 * 100},
                 {"write_bytes=0.01", "200 0", 100 * 30 * 100},
                 {"mapping=1000", "200 0", 100 * 1000},
                 {"page_fault=1000", "200 0", 200 * 1000},
                 {"thread=100000", "100 2", 2 * 100000}};
    char *program =
        compile_program(write_scratch_file("asks.c", source, strlen(source), 0600), "-w -pthread");
    char *costless = "--set core.ghz=1 --set kernel.read_bytes=1024 --set kernel.write_bytes=1024";
    static const char *const keys[] = {"call",       "transfer",   "file_call",
                                       "mapping",    "page_fault", "huge_fault",
                                       "file_fault", "thread",     "process"};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        costless = text_printf("%s --set kernel.%s=0", costless, keys[i]);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        double cycles[2];
        for (int more = 0; more < 2; more++)
            cycles[more] =
                1e9 * number_at(output_of(SHELL("$0 run %s --set kernel.%s --json - -- %s %s",
                                                costless, cases[i].setting, program,
                                                more ? cases[i].more : "100 0")),
                                "system_seconds");
        assert_near(cycles[1] - cycles[0], cases[i].cycles, 0.02 * cases[i].cycles);
    }
    char *report =
        output_of(SHELL("$0 run %s --set kernel.process=1M --json - -- %s 0 0", costless, program));
    assert_near(number_at(report, "system_seconds"), 1e-3, 1e-6);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cycle_of_fetch_ends_with_its_stretch_of_code),
        cmocka_unit_test(a_hashed_btb_spreads_evenly_spaced_jumps),
        cmocka_unit_test(the_first_level_of_the_btb_holds_few_branches_and_one_target),
        cmocka_unit_test(a_port_that_is_chosen_early_may_be_the_busy_one),
        cmocka_unit_test(vector_accesses_have_limits_of_their_own),
        cmocka_unit_test(only_a_scaled_index_has_the_scale_penalty),
        cmocka_unit_test(a_load_that_reads_a_store_waits_for_every_older_address),
        cmocka_unit_test(a_load_waits_only_while_it_remembers_a_conflict),
        cmocka_unit_test(a_store_4_kib_away_delays_a_load),
        cmocka_unit_test(renaming_learns_a_few_pairs_whatever_their_registers),
        cmocka_unit_test(a_cycle_of_stores_keeps_to_one_part_of_a_line),
        cmocka_unit_test(dispatch_gives_each_port_one_uop_a_cycle),
        cmocka_unit_test(a_power_of_two_stride_meets_one_bank_of_the_l2),
        cmocka_unit_test(the_stride_prefetcher_waits_for_its_training_and_has_a_limit),
        cmocka_unit_test(a_division_takes_longer_for_each_byte_of_its_quotient),
        cmocka_unit_test(a_wrong_path_starts_the_misses_that_both_sides_share),
        cmocka_unit_test(entering_the_kernel_costs_user_time_too),
        cmocka_unit_test(a_result_can_have_its_own_latency),
        cmocka_unit_test(an_idiom_of_the_table_waits_for_no_register),
        cmocka_unit_test(each_of_the_kernels_costs_is_charged_by_count)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
