/* Threads that are timed together, against times that are worked out by hand. A unit of the work in
 * tests/programs/together.c is 10,000 multiplications in a chain, or 30,000 cycles on skylake. */
#include "support/command.h"
#include "support/test.h"

enum { UNIT = 30000 };

static const char *together(void) {
    static const char *path;
    return path ? path : (path = compile_program("together.c", "-g -pthread -D_GNU_SOURCE"));
}

static char *report_of(const char *flags, const char *arguments) {
    return output_of(
        SHELL("$0 run --quiet --json report.json %s -- %s %s > /dev/null && cat report.json", flags,
              together(), arguments));
}

static double elapsed_in(const char *report) {
    return number_at(report, "elapsed_seconds") * number_at(report, "ghz") * 1e9;
}

/* In units, without what the program takes to start and end. */
static double elapsed_units(const char *flags, const char *arguments) {
    static double start;
    if (start == 0) start = elapsed_in(report_of("", "serial 1 0"));
    return (elapsed_in(report_of(flags, arguments)) - start) / UNIT;
}

static void assert_takes(const char *flags, const char *arguments, double units) {
    assert_between(elapsed_units(flags, arguments), 0.99 * units, 1.05 * units);
}

static char *on_cores(int cores) {
    return text_printf("--set system.cores=%d", cores);
}

static double activity_of(const char *report, int thread, const char *name) {
    return number_at(report, text_printf("threads.%d.activities.%s", thread, name)) / UNIT;
}

TEST(a_serial_part_limits_the_speed_up) {
    for (int cores = 1; cores <= 64; cores *= 8)
        assert_takes(on_cores(cores), "serial 0 512", 512.0 / cores + 128);
}

/* Each round has 8 units outside the lock and 2 inside. Four cores are staggered by the lock at the
 * start; with more than five, the lock is always held. */
TEST(a_lock_serialises_its_critical_sections) {
    const char *kinds[] = {"mutex", "ticket"};
    assert_takes(on_cores(4), "spinlock 0 32", 8 * 10 + 3 * 2);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        assert_takes(on_cores(4), text_printf("%s 0 32", kinds[i]), 8 * 10 + 3 * 2);
        assert_takes(on_cores(16), text_printf("%s 0 32", kinds[i]), 8 + 32 * 2);
    }
}

/* In each round one thread has 15 units, and the others 5. */
TEST(a_barrier_waits_for_the_slowest) {
    assert_takes(on_cores(8), "barrier 0 8", 8 * 15);
    assert_takes(on_cores(8), "spin 0 8", 8 * 15);
    char *asleep = report_of("", "barrier 4 4"), *spinning = report_of("", "spin 4 4");
    assert_between(activity_of(asleep, 1, "running"), 30, 31);
    assert_between(activity_of(asleep, 1, "blocked"), 29, 31);
    assert_between(activity_of(spinning, 1, "running"), 30, 31);
    assert_between(activity_of(spinning, 1, "spinning"), 29, 31);
}

TEST(shared_work_is_balanced_by_simulated_time) {
    char *report = report_of("", "steal 4 200");
    for (int thread = 1; thread < 4; thread++)
        assert_between(activity_of(report, thread, "running"), 49, 52);
}

TEST(threads_share_cores_in_time_slices_and_obey_affinity) {
    assert_takes("--set system.time_slice=60000", "pinned 4 100", 100);
    char *sliced = report_of("--set system.cores=1 --set system.time_slice=60000", "steal 2 100");
    assert_between(activity_of(sliced, 1, "running"), 47, 53);
    assert_between(activity_of(sliced, 1, "waiting"), 45, 55);
    assert_string_equal(output_of(SHELL("$0 run --quiet --set system.cores=200 -- nproc")),
                        "200\n");
}

TEST(waking_takes_its_latency) {
    double quick = elapsed_units("", "relay 2 20");
    assert_between(quick, 40, 42);
    /* The second thread starts during the first one's work. It is woken, and then wakes the first.
     */
    assert_between(elapsed_units("--set system.wake_latency=301000", "relay 2 20") - quick, 19.5,
                   20.5);
}

TEST(sleeps_and_timeouts_pass_in_simulated_time) {
    assert_takes("--clock simulated", "nap 1 0", 3 * 4e6 / UNIT);
    char *report =
        output_of(SHELL("timeout 20 $0 run --quiet --clock simulated --json - -- sleep 100000"));
    assert_between(number_at(report, "elapsed_seconds"), 100000, 100000.01);
}

TEST(a_program_times_itself_on_the_simulated_clock) {
    char *printed =
        output_of(SHELL("cc -O2 %s -o selftime && $0 run --quiet --clock simulated -- ./selftime",
                        shared_path("cases/programs/selftime.c")));
    assert_string_equal(printed, "15.0 ms, 3.00 ticks a multiply\n");
    assert_fails(SHELL("$0 run --clock wall -- true"), 125, "choose host or simulated");
    assert_fails(SHELL("$0 run --clock simulated --sample -- true"), 125, "leave out --sample");
}

TEST(false_sharing_is_told_from_true) {
    char *apart = report_of("", "apart 2 20000"), *falsely = report_of("", "false 2 20000");
    assert_true(elapsed_in(falsely) > 3 * elapsed_in(apart));
    assert_true(number_at(falsely, "cpi_stack.coherence") > number_at(falsely, "cpi") / 2);
    assert_string_equal(member(falsely, "contended_lines.0.variables"), "\"counters\"");
    assert_string_equal(member(falsely, "contended_lines.0.sharing"), "\"false\"");
    assert_string_equal(member(falsely, "contended_lines.0.places.0.function"),
                        "\"count_in_one_line\"");
    assert_string_equal(member(report_of("", "true 2 20000"), "contended_lines.0.sharing"),
                        "\"true\"");
}

static double diagnosed(const char *flags, int number, int part) {
    char *report = output_of(SHELL("$0 diagnose -m skylake %s --only %d --json -", flags, number));
    for (int i = 0;; i++)
        if (number_at(report, text_printf("diagnoses.%d.number", i)) == number)
            return number_at(report, text_printf("diagnoses.%d.detected", i + part));
}

/* A flag's way is two transfers, and the time for which the writer holds its line. */
TEST(each_latency_is_what_a_probe_measures) {
    double near = diagnosed("--set coherence.latency=60 --set coherence.hold=0", 60, 0);
    assert_between(near, 120, 140);
    assert_between(diagnosed("--set coherence.latency=100 --set coherence.hold=25", 60, 0) - near,
                   100, 110);
    assert_between(diagnosed("--set l3.cores=1 --set coherence.far_latency=400", 60, 0), 800, 850);
    assert_true(diagnosed("--set core.pause_latency=77", 58, 0) == 77);
    assert_true(diagnosed("--set load.locked_penalty=9", 59, 0) == diagnosed("", 59, 0) + 9);
}

TEST(the_host_changes_no_result) {
    const char *kinds[] = {"mutex 6 12", "spin 3 3", "relay 3 2", "false 3 5000"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        char *usual = report_of("", kinds[i]);
        char *crowded = output_of(SHELL("taskset -c 0 $0 run -j 1 --quiet --json report.json -- %s "
                                        "%s > /dev/null && cat report.json",
                                        together(), kinds[i]));
        assert_string_equal(member(crowded, "cycles"), member(usual, "cycles"));
        assert_string_equal(member(crowded, "elapsed_seconds"), member(usual, "elapsed_seconds"));
    }
}

TEST(a_trace_waits_as_it_should_on_another_machine) {
    const char *kinds[] = {"barrier", "spin"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        output_of(SHELL("$0 trace record -o kept.takt -- %s %s 4 8", together(), kinds[i]));
        double usual = elapsed_in(output_of(SHELL("$0 run --json - --trace kept.takt"))) / UNIT;
        assert_between(usual / (elapsed_in(report_of("", text_printf("%s 4 8", kinds[i]))) / UNIT),
                       0.99, 1.01);
        char *slower =
            output_of(SHELL("$0 run --json - --set int_mul.latency=6 --trace kept.takt"));
        assert_between(elapsed_in(slower) / UNIT - usual, 119, 121);
    }
}

TEST(a_deadlock_is_reported_with_its_places) {
    assert_fails(SHELL("$0 run -- %s deadlock 2 0", together()), 125, "waits in lock_both");
}

TEST(a_thread_that_waits_for_input_stalls_no_other) {
    output_of(SHELL("mkfifo never && timeout 30 $0 run -- %s input 2 10 <> never", together()));
}

TEST(a_sweep_over_cores_says_what_limits_the_speed_up) {
    process_result result = SHELL("$0 sweep --store none --vary system.cores=1..8 --json "
                                  "sweep.json --html sweep.html -- %s serial 0 128",
                                  together());
    assert_contains(output_of(result), "cores stand idle");
    double start = 8; /* units */
    double expected = (start + 128 + 32) / (start + 16 + 32);
    assert_between(number_at(output_of(SHELL("cat sweep.json")), "points.3.scaling.0.speedup"),
                   0.95 * expected, 1.05 * expected);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_serial_part_limits_the_speed_up),
        cmocka_unit_test(a_lock_serialises_its_critical_sections),
        cmocka_unit_test(a_barrier_waits_for_the_slowest),
        cmocka_unit_test(shared_work_is_balanced_by_simulated_time),
        cmocka_unit_test(threads_share_cores_in_time_slices_and_obey_affinity),
        cmocka_unit_test(waking_takes_its_latency),
        cmocka_unit_test(sleeps_and_timeouts_pass_in_simulated_time),
        cmocka_unit_test(a_program_times_itself_on_the_simulated_clock),
        cmocka_unit_test(false_sharing_is_told_from_true),
        cmocka_unit_test(each_latency_is_what_a_probe_measures),
        cmocka_unit_test(the_host_changes_no_result),
        cmocka_unit_test(a_trace_waits_as_it_should_on_another_machine),
        cmocka_unit_test(a_deadlock_is_reported_with_its_places),
        cmocka_unit_test(a_thread_that_waits_for_input_stalls_no_other),
        cmocka_unit_test(a_sweep_over_cores_says_what_limits_the_speed_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
