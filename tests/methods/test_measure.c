/* Timing blocks on the host. What depends on the host's noise is judged by the best of many tries,
 * and the statistics are tested apart, on made-up samples. */
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "methods/block/measure/code.h"
#include "methods/block/measure/host.h"
#include "methods/block/measure/measure.h"
#include "methods/block/measure/run.h"
#include "methods/block/measure/samples.h"
#include "methods/block/measure/sandbox.h"
#include "support/command.h"
#include "support/test.h"

enum { TRIES = 10 };

static int create_measurer(void **state) {
    takt_error error;
    *state = measurer_create(NULL, &error);
    if (!*state) print_message("%s\n", error.message);
    return 0;
}

static int destroy_measurer(void **state) {
    measurer_destroy(*state);
    return 0;
}

static bool measure_hex(measurer *meter, const char *hex, double *cycles, takt_error *error) {
    if (!meter) skip(); /* the host has no sandbox */
    uint8_t bytes[64];
    size_t size = 0;
    for (; *hex; hex += 2)
        bytes[size++] = (uint8_t)strtoul((char[]){hex[0], hex[1], '\0'}, NULL, 16);
    return measure_block(meter, bytes, size, cycles, error);
}

static void expect_cycles(measurer *meter, const char *hex, double low, double high) {
    double cycles = NAN;
    for (unsigned i = 0; i < TRIES && !(cycles >= low && cycles <= high); i++) {
        takt_error error;
        assert_ok(measure_hex(meter, hex, &cycles, &error) || strstr(error.message, "too noisy"),
                  error);
    }
    if (isnan(cycles)) skip(); /* the host was never quiet */
    assert_between(cycles, low, high);
}

static void expect_to_run(measurer *meter, const char *hex) {
    double cycles;
    takt_error error;
    assert_ok(measure_hex(meter, hex, &cycles, &error) || strstr(error.message, "too noisy"),
              error);
}

static void expect_error(measurer *meter, const char *hex, const char *message) {
    double cycles;
    takt_error error;
    assert_false(measure_hex(meter, hex, &cycles, &error));
    assert_contains(error.message, message);
    assert_null(strchr(error.message, '\n'));
}

TEST(chains_take_their_latency) {
    expect_cycles(*state, "4801d8", 0.97, 1.03);   /* add %rbx, %rax */
    expect_cycles(*state, "480fafc3", 2.91, 3.09); /* imul %rbx, %rax */
    assert_contains(measurer_clock(*state), "counter");
}

TEST(loads_hit_the_first_cache) {
    expect_cycles(*state, "488b00", 2.9, 5.2); /* mov (%rax), %rax */
}

TEST(memory_is_mapped_wherever_the_block_goes) {
    expect_to_run(*state, "488b0c43");           /* mov (%rbx,%rax,2), %rcx */
    expect_to_run(*state, "505351");             /* three pushes */
    expect_to_run(*state, "0f290501000000");     /* movaps %xmm0, 1(%rip) */
    expect_to_run(*state, "644889042500000000"); /* mov %rax, %fs:0 */
    expect_to_run(*state, "488b18480500010000"); /* mov (%rax), %rbx; add $256, %rax */
}

TEST(a_block_may_spoil_any_register) {
    expect_to_run(*state, "31e4fd"); /* xor %esp, %esp; std */
}

TEST(a_fault_names_its_signal_and_instruction) {
    expect_error(*state, "31c0488b00", "byte 2, mov");
    expect_error(*state, "31c0488b00", "(SIGSEGV): address 0 cannot be mapped");
    expect_error(*state, "31c9f7f1", "SIGFPE");
    expect_error(*state, "0f0b", "ud2: illegal instruction");
    expect_error(*state, "f4", "privileged");
    expect_error(*state, "cc", "SIGTRAP");
    expect_error(*state, "f3aa", "too many pages"); /* rep stosb */
    expect_to_run(*state, "4801d8");
}

TEST(a_block_must_be_straight_line_code) {
    expect_error(*state, "", "empty");
    expect_error(*state, "904801", "byte 1: the instruction is cut short");
    expect_error(*state, "06", "not an x86-64 instruction");
    expect_error(*state, "ebfe", "branch");
    expect_error(*state, "90c3", "branch");
    expect_error(*state, "0f05", "system call");
    expect_error(*state, "0f34", "system call");
    expect_error(*state, "cd80", "system call");
}

TEST(the_largest_block_fits) {
    static uint8_t nops[MEASURE_MAX_BLOCK + 1];
    static unrolled_code code;
    memset(nops, 0x90, sizeof nops);
    takt_error error;
    assert_ok(measure_unroll(&code, nops, MEASURE_MAX_BLOCK, 100, 0, &error), error);
    assert_true(code.short_copies < code.long_copies && code.size <= sizeof code.bytes);
    assert_false(measure_unroll(&code, nops, sizeof nops, 100, 0, &error));
}

TEST(a_slow_block_is_stopped) {
    takt_error error;
    measurer *meter = measurer_create(&(measure_options){.time_limit = 0.001}, &error);
    /* Fills 32 KiB, backwards since that is slow: std; mov %esi, %edi; mov $32768, %ecx; rep stosb
     */
    expect_error(meter, "fd89f7b900800000f3aa", "hangs");
    measurer_destroy(meter);
}

SEALED static _Noreturn void call_from_the_sandbox(void) {
    if (sandbox_seal(-1)) syscall(SYS_getpid);
    sandbox_exit();
}

TEST(the_sandbox_kills_at_a_system_call) {
    if (!*state) skip();
    pid_t child = fork();
    if (child == 0) call_from_the_sandbox();
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGSYS);
}

/* At two ticks a cycle, and `slowdown` times slower wherever a neighbour can slow it. */
static void add_samples(sample_series *series, unsigned count, uint32_t slowdown) {
    enum { OVERHEAD = 60 };
    while (count--) {
        uint32_t *ticks = series->ticks[series->count++];
        ticks[LONG_BLOCK] = OVERHEAD + 3000 * slowdown;
        ticks[SHORT_BLOCK] = OVERHEAD + 1000 * slowdown;
        ticks[PROBE] = OVERHEAD + 800 * slowdown;
        ticks[LONG_CHAIN] = OVERHEAD + 400 + 2 * MEASURE_CHAIN_DIFFERENCE;
        ticks[SHORT_CHAIN] = OVERHEAD + 400;
        ticks[MULTIPLIES] = ticks[LONG_CHAIN];
    }
}

TEST(a_neighbour_and_an_interrupt_are_ignored) {
    sample_series series = {0};
    probe_history probes = {0};
    add_samples(&series, 190, 2);
    add_samples(&series, 60, 1);
    series.ticks[240][LONG_BLOCK] = 90000;
    probes_learn(&probes, &series);
    double cycles = 0;
    assert_true(samples_difference(&series, probes_quiet_limit(&probes), false, &cycles));
    assert_near(cycles, 1000, 1e-9);
    assert_true(samples_difference(&series, probes_quiet_limit(&probes), true, &cycles));
    assert_near(cycles, 2000, 1e-9);
    series.count = 200;
    assert_false(samples_difference(&series, probes_quiet_limit(&probes), false, &cycles));
}

TEST(a_slowed_chain_is_not_trusted) {
    sample_series series = {0};
    add_samples(&series, 100, 1);
    for (unsigned i = 0; i < series.count; i++) series.ticks[i][LONG_CHAIN] *= 2;
    double cycles;
    assert_false(samples_difference(&series, INFINITY, false, &cycles));
}

TEST(a_hybrid_processor_keeps_to_its_fastest_allowed_cores) {
    output_of(SHELL("mkdir -p sys/cpu_core sys/cpu_atom && echo 0-1,4 > sys/cpu_core/cpus && "
                    "echo 2-3 > sys/cpu_atom/cpus"));
    static const struct {
        const char *folder;
        unsigned allowed, kept;
    } cases[] = {{"sys", 0x1e, 0x12}, {"sys", 0x0c, 0x0c}, {"none", 0x1e, 0x1e}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cpu_set_t cpus;
        CPU_ZERO(&cpus);
        for (unsigned k = 0; k < 8; k++)
            if (cases[i].allowed >> k & 1) CPU_SET(k, &cpus);
        keep_one_kind_of_core(&cpus, scratch_path(cases[i].folder));
        for (unsigned k = 0; k < 8; k++)
            assert_int_equal(CPU_ISSET(k, &cpus), cases[i].kept >> k & 1);
    }
}

TEST(a_loop_takes_its_chain) {
    if (!*state) skip();
    /* imul %rbx,%rax twice; cmp %rdi,%rax; jne */
    double cycles = NAN;
    for (unsigned i = 0; i < TRIES && !(fabs(cycles - 6) < 0.3); i++) {
        process_result done = SHELL("$0 measure --loop --hex 480fafc3480fafc34839f875f3 --json -");
        if (!strstr(done.err, "too noisy")) cycles = number_at(done.out, "blocks.0.cycles");
    }
    if (isnan(cycles)) skip();
    assert_near(cycles, 6, 0.3);
    assert_contains(SHELL("$0 measure --loop --hex 750090").err, "no branch before its end");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(chains_take_their_latency),
        cmocka_unit_test(loads_hit_the_first_cache),
        cmocka_unit_test(memory_is_mapped_wherever_the_block_goes),
        cmocka_unit_test(a_block_may_spoil_any_register),
        cmocka_unit_test(a_fault_names_its_signal_and_instruction),
        cmocka_unit_test(a_block_must_be_straight_line_code),
        cmocka_unit_test(the_largest_block_fits),
        cmocka_unit_test(a_slow_block_is_stopped),
        cmocka_unit_test(the_sandbox_kills_at_a_system_call),
        cmocka_unit_test(a_neighbour_and_an_interrupt_are_ignored),
        cmocka_unit_test(a_slowed_chain_is_not_trusted),
        cmocka_unit_test(a_loop_takes_its_chain),
        cmocka_unit_test(a_hybrid_processor_keeps_to_its_fastest_allowed_cores)};
    return cmocka_run_group_tests(tests, create_measurer, destroy_measurer);
}
