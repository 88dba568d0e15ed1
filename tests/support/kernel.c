#include "support/kernel.h"

#include <string.h>

#include "support/process.h"
#include "support/simulation.h"
#include "takt/roi.h"

enum { USUAL_ITERATIONS = 2000 };

static const char roomy_core[] =
    "core.fetch_width=16 core.dispatch_width=16 core.commit_width=16 core.micro_fusion=on "
    "core.rob=1024 core.iq=1024 core.lq=1024 core.sq=1024 core.int_registers=1024 "
    "core.vector_registers=1024 frontend.cross_taken=on int_alu.ports=0-7 int_shift.ports=0-7 "
    "jump.ports=8-11 int_mul.ports=12 int_div.ports=13 fp_add.ports=14 fp_mul.ports=15 "
    "load.ports=16-19 store.address_ports=20-23 store.indexed_ports=20-23 store.data_ports=24-27 "
    "store.commit_width=4 branch.predictor=perfect l1i.perfect=on itlb.entries=0 dtlb.entries=0 "
    "l1d.mshrs=256 l2.mshrs=256 l2.bandwidth=1024 l3.bandwidth=1024 dram.queue=256 "
    "dram.bank_busy=0 dram.bandwidth=1024";

static const char program[] = ".globl _start\n"
                              "_start: lea area(%%rip), %%rdi\n%s\n"
                              "mov $%u, %%r15d\n"
                              ".p2align 6\n"
                              ".skip 57, 0x90\n"
                              "nopl %d(%%rax)\n"
                              "again: %s\n"
                              "dec %%r15\n"
                              "jnz again\n"
                              "nopl %d(%%rax)\n"
                              "mov $60, %%eax; xor %%edi, %%edi; syscall\n"
                              ".bss; .p2align 21; area: .skip 256 << 20\n";

kernel kernel_with_setup(const char *setup, const char *body, unsigned iterations) {
    static unsigned built;
    char *text =
        text_printf(program, setup, 2 * iterations, TAKT_ROI_BEGIN_CODE, body, TAKT_ROI_END_CODE);
    char *source = write_scratch_file(text_printf("kernel%u.s", built++), text, strlen(text), 0600);
    kernel loop = {record_trace(compile_program(source, NULL)), iterations, 0};
    takt_results *whole = simulate_trace(loop.trace, NULL, "", (takt_options){.markers = true});
    loop.instructions = whole->instructions / 2;
    takt_results_free(whole);
    return loop;
}

kernel kernel_of(const char *body) {
    return kernel_with_setup("", body, USUAL_ITERATIONS);
}

kernel chase(unsigned count, unsigned stride) {
    return kernel_with_setup(text_printf("mov %%rdi, %%rax; mov $%u, %%ecx\n"
                                         "1: add $%u, %%rax; mov %%rax, -%u(%%rax); loop 1b\n"
                                         "mov %%rdi, -%u(%%rax)",
                                         count, stride, stride, stride),
                             "mov (%rdi), %rdi", 2048);
}

kernel sweep(const char *access, unsigned stride) {
    return kernel_with_setup("", text_printf("%s; add $%u, %%rdi", access, stride), 8192);
}

takt_machine *kernel_machine(const char *settings) {
    return machine_with(NULL, text_printf("%s %s", roomy_core, settings));
}

kernel_timing kernel_time(kernel loop, const char *settings) {
    takt_options second_half = {
        .markers = true, .warmup = loop.instructions, .limit = loop.instructions, .jobs = 1};
    takt_results *results =
        simulate_trace(loop.trace, NULL, text_printf("%s %s", roomy_core, settings), second_half);
    double count = loop.iterations;
    kernel_timing timing = {.cycles = (double)results->cycles / count,
                            .uops = (double)results->uops / count,
                            .dram_reads = (double)results->dram_reads / count,
                            .dram_writes = (double)results->dram_writes / count};
    const takt_prefetch_counts *prefetches = &results->prefetches[TAKT_L1D];
    timing.late_prefetches = (double)prefetches->late / count;
    timing.useless_prefetches = (double)prefetches->useless / count;
    timing.dropped_prefetches = (double)prefetches->dropped / count;
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        timing.causes[cause] = results->cpi_stack[cause] * (double)results->instructions / count;
    for (takt_structure structure = 0; structure < TAKT_STRUCTURE_COUNT; structure++)
        timing.misses[structure] = (double)results->counts[structure].misses / count;
    takt_results_free(results);
    return timing;
}
