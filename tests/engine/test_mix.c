/* Traces that share an uncore, and what must hold of the memory system on any machine. */
#include "support/kernel.h"

#include <math.h>
#include <string.h>

#include "base/random.h"
#include "engine/machine/machine.h"
#include "support/process.h"
#include "support/simulation.h"

enum { MOST_COPIES = 4 };

static takt_results *run_mix(takt_machine *machine, const char *const *traces, size_t count,
                             takt_options options) {
    takt_error error;
    options.size = sizeof options;
    takt_results *results = takt_simulate_mix(machine, traces, count, &options, &error);
    assert_ok(results && results->ending <= TAKT_REACHED_LIMIT, error);
    takt_machine_free(machine);
    return results;
}

/* The mean cycles of an iteration. */
static double cycles_of_copies(kernel loop, size_t copies, const char *settings) {
    const char *traces[MOST_COPIES] = {loop.trace, loop.trace, loop.trace, loop.trace};
    takt_results *results = run_mix(
        kernel_machine(settings), traces, copies,
        (takt_options){.markers = true, .warmup = loop.instructions, .limit = loop.instructions});
    double cycles = (double)results->cycles / loop.iterations / (double)copies;
    takt_results_free(results);
    return cycles;
}

TEST(cores_share_the_bus) {
    kernel lines = sweep("mov (%rdi), %rax", 64);
    for (size_t copies = 1; copies <= MOST_COPIES; copies++)
        assert_near(
            cycles_of_copies(lines, copies, "l1d.mshrs=16 dram.channels=1 dram.bandwidth=4"),
            16.0 * (double)copies, 0.5 * (double)copies);
}

TEST(copies_of_a_program_compete_for_their_l3_and_share_no_line) {
    kernel lines = chase(256, 64); /* 16 KiB */
#define ROOM_FOR_ONE "l1d.size=4KiB l2.size=8KiB l3.size=16KiB l3.ways=8 l3.latency=41 "
    assert_near(cycles_of_copies(lines, 1, ROOM_FOR_ONE), 41, 0.5);
    /* With a long quantum, each would have the L3 to itself for many laps. */
    assert_near(cycles_of_copies(lines, 2, ROOM_FOR_ONE "system.quantum=100"), 200, 2);
    assert_true(cycles_of_copies(lines, 2, ROOM_FOR_ONE "system.quantum=1000000") < 100);
    assert_near(cycles_of_copies(lines, 2, ROOM_FOR_ONE "l3.cores=1"), 41, 0.5);
}

#define PINNED(name) SOURCE_DIR "/tests/engine/pinned/" name

static const char *const four_traces[] = {PINNED("memory.takt"), PINNED("calls.champsimtrace.xz"),
                                          PINNED("vectors.takt"), PINNED("memory.takt")};

TEST(the_host_s_threads_change_no_result) {
    takt_results *first = NULL;
    for (unsigned jobs = 1; jobs <= 4; jobs++) {
        takt_results *results = run_mix(machine_with("skylake", "l3.size=512KiB"), four_traces, 4,
                                        (takt_options){.jobs = jobs, .limit = 150000});
        if (!first) first = results;
        for (size_t i = 0; i < 4; i++)
            assert_int_equal(results->threads[i]->cycles, first->threads[i]->cycles);
        assert_int_equal(results->dram_bytes, first->dram_bytes);
        if (results != first) takt_results_free(results);
    }
    takt_results_free(first);
}

TEST(a_run_alone_is_the_plain_run) {
    takt_results *plain =
        simulate_trace(four_traces[0], "skylake", "dram.channels=1", (takt_options){.jobs = 1});
    takt_results *mix = run_mix(machine_with("skylake", "dram.channels=1"), four_traces, 4,
                                (takt_options){.alone = true});
    assert_int_equal(mix->threads[0]->alone_cycles, plain->cycles);
    assert_int_equal(mix->threads[0]->instructions, plain->instructions);
    double sum = 0;
    for (size_t i = 0; i < 4; i++)
        sum += (double)mix->threads[i]->alone_cycles / (double)mix->threads[i]->cycles;
    assert_near(mix->weighted_speedup, sum, 1e-9);
    assert_between(mix->fairness, 0.1, 0.99);
    takt_results_free(plain);
    takt_results_free(mix);
}

/* ---- Properties ---- */

#define ANY_OF(random, ...)                                                                        \
    ((const char *const[]){                                                                        \
        __VA_ARGS__})[random_below(random, COUNT_OF(((const char *const[]){__VA_ARGS__})))]

static kernel any_program(uint64_t *random) {
    const char *body = "";
    for (uint64_t stream = 1 + random_below(random, 3); stream-- > 0;) {
        const char *access = ANY_OF(random, "mov @, %rax", "add @, %rdi", "mov %rbx, @", "incq @",
                                    "movnti %rbx, @", "prefetcht0 @", "imul @, %rcx");
        int before = (int)(strchr(access, '@') - access);
        body = text_printf("%s%.*s%d(%%rdi)%s\n", body, before, access, (int)stream << 26,
                           access + before + 1);
    }
    unsigned stride = 16U << random_below(random, 6);
    return kernel_with_setup("", text_printf("%s add $%u, %%rdi", body, stride), 3000);
}

static const char *any_memory(uint64_t *random) {
    const char *parts[8];
    parts[0] =
        ANY_OF(random, "dram.preset=ddr4-3200", "dram.preset=ddr5-4800", "dram.preset=hbm2", "");
    parts[1] = ANY_OF(random, "dram.channels=1 dram.bandwidth=1.7",
                      "dram.channels=3 dram.bandwidth=0.9", "");
    parts[2] = ANY_OF(random, "l3.inclusion=inclusive", "l3.inclusion=victim",
                      "l3.inclusion=non_inclusive");
    parts[3] =
        ANY_OF(random, "l2.prefetcher=stream", "l2.prefetcher=next_line", "l2.prefetcher=none");
    parts[4] = ANY_OF(random, "l1d.prefetcher=stride", "l1d.prefetcher=none");
    parts[5] = ANY_OF(random, "l2.bandwidth=3", "l3.bandwidth=2", "", "");
    parts[6] = ANY_OF(random, "l3.perfect=on", "", "");
    parts[7] = ANY_OF(random, "system.quantum=10", "system.quantum=1000");
    const char *all = "l1d.size=4KiB l2.size=16KiB l3.size=64KiB";
    for (size_t i = 0; i < COUNT_OF(parts); i++) all = text_printf("%s %s", all, parts[i]);
    return all;
}

/* A run may end with writes that wait in queues, and prefetches that have not come. */
static void assert_within(double lines, double bytes_a_cycle, double cycles) {
    enum { UNFINISHED_LINES = 400 };
    assert_between(64 * (0.99 * lines - UNFINISHED_LINES) / cycles, -INFINITY, bytes_a_cycle);
}

static void assert_buses_hold(kernel loop, size_t copies, const char *settings) {
    const char *traces[MOST_COPIES] = {loop.trace, loop.trace, loop.trace, loop.trace};
    takt_machine *machine = machine_with("skylake", settings);
    takt_results *results =
        run_mix(machine_with("skylake", settings), traces, copies, (takt_options){0});
    double longest = 0;
    for (size_t i = 0; i < copies; i++) {
        const takt_results *own = results->threads[i]->core;
        const takt_counts *counts = own->counts;
        longest = fmax(longest, (double)own->cycles);
        assert_within((double)(counts[TAKT_L2].accesses + counts[TAKT_L1D].write_backs),
                      machine->caches[LEVEL_L2].bandwidth, (double)own->cycles);
        assert_within((double)(counts[TAKT_L3].accesses + counts[TAKT_L2].write_backs),
                      machine->caches[LEVEL_L3].bandwidth, (double)own->cycles);
    }
    assert_within((double)results->dram_bytes / 64,
                  machine->dram.channels * machine->dram.bandwidth, longest);
    takt_results_free(results);
    takt_machine_free(machine);
}

static void assert_largest_layer_matters(kernel loop, const char *settings) {
    static const char *const ideals[TAKT_CAUSE_COUNT] = {
        [TAKT_CAUSE_DEPENDENCES] = "isa.instructions=none int_mul.latency=1",
        [TAKT_CAUSE_STORES] = "store.commit_width=4 store.commit_lines=0 core.sq=512",
        [TAKT_CAUSE_L1D] = "l1d.latency=1",
        [TAKT_CAUSE_L2] = "l1d.perfect=on",
        [TAKT_CAUSE_L3] = "l2.perfect=on",
        [TAKT_CAUSE_DRAM] = "l3.perfect=on",
        [TAKT_CAUSE_TLB] = "dtlb.entries=0"};
    takt_results *plain =
        simulate_trace(loop.trace, "skylake", settings, (takt_options){.jobs = 1});
    takt_cause largest = 0;
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        if (plain->cpi_stack[cause] > plain->cpi_stack[largest]) largest = cause;
    if (largest == TAKT_CAUSE_BASE) return takt_results_free(plain); /* it is no stall */
    const char *ideal = ideals[largest];
    if (!ideal) fail_msg("%s is largest: %s", takt_cause_name(largest), settings);
    takt_results *better = simulate_trace(
        loop.trace, "skylake", text_printf("%s %s", settings, ideal), (takt_options){.jobs = 1});
    if (better->cycles >= plain->cycles) fail_msg("%s gains nothing after %s", ideal, settings);
    takt_results_free(plain);
    takt_results_free(better);
}

TEST(no_bus_is_exceeded_and_the_largest_layer_is_worth_idealising) {
    enum { PROGRAMS = 12, MACHINES = 6 };
    uint64_t random = 1;
    for (int i = 0; i < PROGRAMS; i++) {
        kernel loop = any_program(&random);
        for (int k = 0; k < MACHINES; k++) {
            const char *settings = any_memory(&random);
            assert_buses_hold(loop, 1 + random_below(&random, MOST_COPIES), settings);
            assert_largest_layer_matters(loop, settings);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cores_share_the_bus),
        cmocka_unit_test(copies_of_a_program_compete_for_their_l3_and_share_no_line),
        cmocka_unit_test(the_host_s_threads_change_no_result),
        cmocka_unit_test(a_run_alone_is_the_plain_run),
        cmocka_unit_test(no_bus_is_exceeded_and_the_largest_layer_is_worth_idealising)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
