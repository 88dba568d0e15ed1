/* Speed-ups over a baseline, energy and area, and Pareto fronts, against sums worked out here. */
#include "support/test.h"

#include <math.h>
#include <string.h>

#include "support/command.h"
#include "support/simulation.h"

#define PLAIN "--set l1d.prefetcher=none --set l2.prefetcher=none --set l1d.replacement=lru "
#define SWEEP "$0 sweep " PLAIN
#define BOTH " --trace a_1.takt 'b&c.takt'"

static void prepare(void) {
    static bool is_done;
    if (!is_done)
        output_of(SHELL(
            "$0 trace record -o a_1.takt -- %s && $0 trace record --limit 100K -o 'b&c.takt' -- %s",
            compile_program("sweeps.s", NULL), compile_program("strides.s", NULL)));
    is_done = true;
}

static char *run(const char *flags, const char *trace) {
    prepare();
    return output_of(SHELL("$0 run --json - " PLAIN "%s --trace '%s'", flags, trace));
}

/* The name of a measure may hold dots, which a path cannot. */
static double measured(const char *sweep, unsigned point, const char *name, const char *part) {
    char script[] = "import json, sys\nm = json.loads(sys.argv[1])['points'][int(sys.argv[2])]\n"
                    "print(json.dumps(m['measures'][sys.argv[3]]))";
    char *report = output_of(
        RUN("python3", "-c", script, (char *)sweep, text_printf("%u", point), (char *)name));
    return number_at(report, part);
}

TEST(a_baseline_gives_speed_ups_and_a_prefetchers_figures) {
    static const char *const traces[] = {"a_1.takt", "b&c.takt"};
    prepare();
    char *sweep = output_of(SHELL(
        SWEEP "--vary l2.prefetcher=stream,spp --baseline l2.prefetcher=none --json - -o t.csv "
              "--latex t.tex --html t.html" BOTH));
    double product = 1;
    for (size_t i = 0; i < COUNT_OF(traces); i++) {
        char *base = run("", traces[i]), *own = run("--set l2.prefetcher=spp", traces[i]),
             *at = text_printf("values.%zu", i);
        double speedup = number_at(base, "cycles") / number_at(own, "cycles"),
               useful = number_at(own, "l2.useful_prefetches");
        product *= speedup;
        assert_near(measured(sweep, 1, "speedup", at), speedup, 1e-9);
        assert_near(measured(sweep, 1, "l2.accuracy", at),
                    useful /
                        (number_at(own, "l2.prefetches") - number_at(own, "l2.dropped_prefetches")),
                    1e-9);
        assert_near(measured(sweep, 1, "l2.coverage", at),
                    1 - number_at(own, "l2.misses") / number_at(base, "l2.misses"), 1e-9);
        assert_near(measured(sweep, 1, "l2.lateness", at),
                    number_at(own, "l2.late_prefetches") / useful, 1e-9);
        assert_near(measured(sweep, 1, "traffic", at),
                    number_at(own, "dram.bytes") / number_at(base, "dram.bytes"), 1e-9);
    }
    assert_true(product > 1.2);
    assert_near(measured(sweep, 1, "speedup", "mean"), sqrt(product), 1e-9);
    char *table = file_contents(scratch_path("t.csv"), NULL),
         *latex = file_contents(scratch_path("t.tex"), NULL);
    assert_contains(
        table,
        "l2.prefetcher,workload,cpi,error,speedup,l2.accuracy,l2.coverage,l2.lateness,traffic");
    assert_contains(table, "spp,geomean,");
    assert_contains(latex, "l2.prefetcher & a\\_1.takt & b\\&c.takt & geomean \\\\");
    assert_contains(latex, text_printf("& %.3f \\\\", sqrt(product)));
    assert_contains(file_contents(scratch_path("t.html"), NULL), "<rect class=\"bar\"");
}

TEST(a_baseline_holds_the_other_axes_and_counts_time) {
    prepare();
    char *sweep = output_of(SHELL(
        SWEEP "--vary core.rob=16,64 --vary core.ghz=2,4 --baseline core.ghz=2 --json -" BOTH));
    for (unsigned i = 0; i < 4; i++)
        assert_near(measured(sweep, i, "speedup", "mean"), 1 + i % 2, 1e-9);
    assert_fails(SHELL(SWEEP "--vary core.rob=16 --baseline core.robb=2" BOTH), 2,
                 "--baseline: core.robb is not a key");
    assert_fails(SHELL(SWEEP "--vary core.rob=16 --baseline core.rob=2,4" BOTH), 2,
                 "takes one value");
}

TEST(energy_is_events_times_coefficients_and_leakage_times_time) {
    static const char file[] = "format = 1\r\n[ROB]\r\nenergy = 2 + 0.5 * size * ports\r\narea = "
                               "0.01 * size^0.5\r\nleakage = 100\r\n";
    write_scratch_file("costs.txt", file, strlen(file), 0644);
    char *report = run("--set energy.coefficients=costs.txt --set core.rob=64 --set system.cores=3",
                       "a_1.takt");
    double leakage = 0.1 * number_at(report, "seconds");
    assert_near(number_at(report, "energy.leakage.rob"), leakage, 1e-15);
    assert_near(number_at(report, "energy.parts.rob"),
                leakage + 130e-12 * number_at(report, "uops"), 1e-15);
    assert_near(number_at(report, "area.parts.rob"), 3 * 0.08, 1e-12);
    char *sums = output_of(
        SHELL("$0 run --json - --trace a_1.takt | python3 -c 'import json, sys; r = "
              "json.load(sys.stdin); "
              "print(round(sum(r[\"energy\"][\"parts\"].values()) / r[\"energy\"][\"joules\"], 9), "
              "round(sum(r[\"area\"][\"parts\"].values()) / r[\"area\"][\"mm2\"], 9))'"));
    assert_string_equal(sums, "1.0 1.0\n");
    assert_near(number_at(run("--set energy.node=44", "a_1.takt"), "area.mm2"),
                4 * number_at(run("", "a_1.takt"), "area.mm2"), 1e-6);
#define WITH_COSTS(text)                                                                           \
    SHELL("printf '" text "' > bad.txt; $0 machine show skylake --set "                            \
          "energy.coefficients=bad.txt")
    assert_fails(WITH_COSTS("[robb]\\nenergy = 1"), 2,
                 "bad.txt:2: [robb] is not a part; did you mean rob?");
    assert_fails(WITH_COSTS("[rob]\\nenergy = 2 * entries"), 2, "\"entries\" is neither");
    assert_fails(WITH_COSTS("format = 2"), 2, "format 1, not 2");
}

/* The sweep fits in 64 KiB, so a larger L1D gains nothing, and one of 16 KiB loses nothing. */
TEST(the_front_has_what_nothing_beats_within_the_limits) {
    prepare();
#define GRID SWEEP "--vary l1d.size=16KiB..128KiB --trace a_1.takt --json - --response l1d.misses"
    char *sweep = output_of(SHELL(GRID ",area.mm2 --html front.html"));
    assert_string_equal(member(sweep, "front.0.configuration"), "\"l1d.size=64KiB\"");
    assert_string_equal(member(sweep, "front.1.configuration"), "\"l1d.size=16KiB\"");
    assert_null(strstr(member(sweep, "front"), "32KiB"));
    assert_contains(file_contents(scratch_path("front.html"), NULL), "on the front");
    double limit = number_at(run("", "a_1.takt"), "area.mm2") + 0.001;
    assert_null(
        strstr(member(output_of(SHELL(GRID " --at-most area.mm2=%f", limit)), "front"), "64KiB"));
    char *study = output_of(SHELL(
        "printf '[l1d.size]\\nlow=32KiB\\nhigh=64KiB\\n[l2.latency]\\nlow=12\\nhigh=20' > f.ini; "
        "$0 explore " PLAIN
        "--factors f.ini --design full --best --at-most area.mm2=%f --json - --trace a_1.takt",
        limit));
    assert_string_equal(member(study, "front.0.configuration"), "\"the base machine\"");
    assert_near(number_at(study, "best.0.simulated"), number_at(run("", "a_1.takt"), "cpi"), 1e-9);
}

TEST(an_accelerator_has_its_own_energy_and_area) {
    char *report = output_of(SHELL("$0 ir run --json - --accel beret --function gemm %1$s/gemm.c "
                                   "%1$s/main.c | sed -n '/^{/,$p'",
                                   SOURCE_DIR "/examples/ir"));
    assert_near(number_at(report, "energy.events.accelerators") / number_at(report, "nodes"),
                number_at(report, "coverage"), 1e-9);
    assert_true(number_at(report, "energy.parts.accelerators") > 0 &&
                number_at(report, "area.parts.accelerators") > 0);
    assert_true(number_at(report, "energy.joules") < number_at(report, "plain_joules"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_baseline_gives_speed_ups_and_a_prefetchers_figures),
        cmocka_unit_test(a_baseline_holds_the_other_axes_and_counts_time),
        cmocka_unit_test(energy_is_events_times_coefficients_and_leakage_times_time),
        cmocka_unit_test(the_front_has_what_nothing_beats_within_the_limits),
        cmocka_unit_test(an_accelerator_has_its_own_energy_and_area)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
