/* takt explore, as users call it. */
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "support/command.h"
#include "support/planted.h"
#include "support/test.h"

#define EXAMPLE SOURCE_DIR "/examples/explore"

static void write_file(const char *name, const char *contents) {
    write_scratch_file(name, contents, strlen(contents), 0700);
}

static double lines_of(const char *command) {
    return number_at(text_printf("[%s]", output_of(SHELL("%s | wc -l", command))), "0");
}

/* `factors` as JSON has them. */
static double coefficient(const char *report, const char *factors) {
    char *terms = member(report, "terms");
    for (unsigned i = 0;; i++)
        if (strcmp(member(terms, text_printf("%u.factors", i)), factors) == 0)
            return number_at(terms, text_printf("%u.coefficient", i));
}

static process_result explore_engine(const char *factors, const char *flags) {
    write_file("own.ini", factors);
    return SHELL("$0 explore -m o3-small --factors own.ini --trace %s %s", short_trace(), flags);
}

TEST(a_command_is_modelled_and_never_run_twice) {
    char *call =
        text_printf("PLANTED_LOG=once.log $0 explore %s --store once.db", planted_flags(26));
    char *report = output_of(SHELL("%s --json -", call));
    assert_between(number_at(report, "error_bound"), 0.001, 0.01);
    assert_near(coefficient(report, "[]"), 3, 0.01);
    assert_near(coefficient(report, "[\"f0\"]"), -0.5, 0.01);
    assert_near(coefficient(report, "[\"f4\", \"f9\"]"), 0.05, 0.01);
    assert_near(coefficient(report, "[\"f0\", \"f2\", \"f3\"]"), -0.15, 0.01);
    char *again = output_of(SHELL("%s -j 1 --json -", call));
    assert_string_equal(member(report, "workloads"), member(again, "workloads"));
    assert_true(lines_of("cat once.log") == number_at(report, "simulations"));
    assert_true(number_at(again, "simulated") == 0);
    char *shown = output_of(SHELL("%s", call));
    assert_contains(shown, "Taking f0 from low to high lowers metric by ");
    assert_contains(shown, "fresh random configurations");
}

TEST(statsmodels_agrees_on_the_same_runs) {
    if (SHELL("/usr/bin/python3 -c 'import importlib.util as u; exit(not "
              "u.find_spec(\"statsmodels\"))'")
            .status) {
        print_message("python3-statsmodels is not installed\n");
        skip();
    }
    char *differences = output_of(
        SHELL("$0 explore %s --store none --transform log --confidence 90%% --error-bound 0.004 -q "
              "--json s.json && "
              "$0 explore predict s.json f0=1 f3=high --others low -q --json p.json && "
              "/usr/bin/python3 -B " SOURCE_DIR "/tests/statsmodels_oracle.py s.json p.json",
              planted_flags(13)));
    print_message("%s", differences);
    static const char *const figures[] = {"coefficients", "bounds",    "error_bound",
                                          "variance",     "r_squared", "prediction"};
    for (size_t i = 0; i < COUNT_OF(figures); i++)
        assert_between(number_at(differences, figures[i]), 0, 1e-8);
    assert_fails(SHELL("$0 explore predict s.json f0=high"), 2, "f1 has no level");
    assert_fails(SHELL("$0 explore predict s.json f0=0.5"), 2, "only at low (-1) and high (1)");
    assert_fails(SHELL("$0 explore predict p.json"), 1, "not a report of `takt explore --json`");
}

TEST(a_killed_study_goes_on_and_loses_no_run) {
    static const char *const signals[] = {"KILL", "TERM"};
    char *whole = output_of(SHELL("$0 explore %s --store none --json -", planted_flags(10)));
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        char *call = text_printf("PLANTED_LOG=%s.log $0 explore %s -j 1 --store %s.db --json -",
                                 signals[i], planted_flags(10), signals[i]);
        process_result killed =
            SHELL("touch hold; rm -f waiting; PLANTED_HOLD=hold PLANTED_AFTER=31 %s & "
                  "until [ -e waiting ]; do sleep 0.02; done; kill -%s $!; wait $!",
                  call, signals[i]);
        assert_int_equal(killed.status, i ? 143 : 137);
        char *resumed = output_of(SHELL("%s", call));
        assert_true(number_at(resumed, "reused") == 31);
        assert_true(lines_of(text_printf("cat %s.log", signals[i])) ==
                    number_at(whole, "simulations"));
        assert_string_equal(member(resumed, "terms"), member(whole, "terms"));
    }
}

TEST(failed_runs_are_told_and_left_out) {
    process_result result =
        SHELL("PLANTED_FAIL=0x1c0 $0 explore %s --store none --json -", planted_flags(10));
    assert_fails(result, 0, "f6=1 f7=1 f8=1");
    assert_contains(result.err, "out of order");
    assert_true(number_at(result.out, "failed") > 0);
    assert_contains(member(result.out, "workloads.0.runs"), "\"response\": null, \"fitted\": null");
    assert_near(coefficient(result.out, "[]"), 3, 0.015);
    assert_fails(SHELL("PLANTED_FAIL=4 $0 explore %s --store none", planted_flags(16)), 1,
                 "every run with f2 high failed");
    assert_fails(SHELL("$0 explore %s --metric 'z(.*)' --store none", planted_flags(10)), 1,
                 "no run succeeded");
}

TEST(a_spent_budget_is_told_and_a_larger_one_goes_on) {
    char *call = text_printf("$0 explore %s --error-bound 0.001 --store budget.db --json -",
                             planted_flags(10));
    process_result result = SHELL("%s --budget 50", call);
    assert_fails(result, 0, "the budget of 50 runs is spent");
    assert_string_equal(member(result.out, "reached_bound"), "false");
    assert_true(number_at(result.out, "simulations") == 50);
    assert_true(number_at(output_of(SHELL("%s --budget 80", call)), "reused") == 50);
}

TEST(a_new_factor_keeps_a_commands_runs) {
    output_of(SHELL("$0 explore %s --store none -q --json twelve.json", planted_flags(12)));
    char *before = file_contents(scratch_path("twelve.json"), NULL);
    char *after = output_of(
        SHELL("$0 explore %s --store none --extend twelve.json --json -", planted_flags(13)));
    assert_true(number_at(after, "reused") == number_at(before, "simulations"));
    assert_near(coefficient(after, "[\"f1\", \"f12\"]"), 0.08, 0.01);
    assert_near(coefficient(after, "[\"f1\"]"), 0.3, 0.01);
    assert_fails(SHELL("$0 explore %s --store none --extend twelve.json", planted_flags(11)), 1,
                 "has the factor f11, and the factors file lacks it");
}

TEST(the_best_configuration_keeps_to_its_cost) {
    /* f0 costs 1 and lowers the response; f2 and f3 cost 3 and 4. */
    char *call = text_printf("$0 explore %s --store best.db --json -", planted_flags(4));
    char *best = member(output_of(SHELL("%s --cost-limit 3.5", call)), "best.0");
    assert_string_equal(member(best, "levels"),
                        "{\"f0\": \"high\", \"f1\": \"low\", \"f2\": \"low\", \"f3\": \"low\"}");
    assert_near(number_at(best, "simulated"), 2.03, 0.06);
    assert_true(number_at(output_of(SHELL("%s --best --maximize", call)), "best.0.cost") == 0);
    assert_fails(SHELL("%s --cost-limit -1", call), 2, "the cheapest costs 0");
}

TEST(other_designs_have_their_sizes) {
    static const struct {
        const char *flags;
        double runs;
    } cases[] = {{"--design plackett-burman", 12},
                 {"--design foldover", 24},
                 {"--design fractional", 32},
                 {"--design fractional --runs 16", 16},
                 {"--design random --runs 19", 19}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *report = output_of(SHELL("$0 explore %s --store none --check 0 --json - %s",
                                       planted_flags(9), cases[i].flags));
        assert_true(number_at(report, "simulations") == cases[i].runs);
    }
    assert_fails(SHELL("$0 explore %s --design full", planted_flags(26)), 2, "at most 14 factors");
    assert_fails(SHELL("$0 explore %s --budget 20", planted_flags(26)), 2, "take at least 28");
}

TEST(the_engines_coefficients_follow_from_takt_run) {
    char *report = output_of(explore_engine(
        "[rob]\nlow = core.rob=16\nhigh = core.rob = 64\n"
        "[iq]\nlow = core.iq=core.rob/4,\n  core.lq=core.iq*2-1\nhigh = core.iq=core.rob\n"
        "high when rob low = core.lq=2 int_alu.ports=0,1\n",
        "--store none --error-bound 1e-9 --response cpi_stack.dram --json -"));
    static const char *const corners[] = {
        "core.rob=16 --set core.iq=4 --set core.lq=7",
        "core.rob=64 --set core.iq=16 --set core.lq=31",
        "core.rob=16 --set core.iq=16 --set core.lq=2 --set int_alu.ports=p01",
        "core.rob=64 --set core.iq=64"};
    double y[COUNT_OF(corners)];
    for (size_t i = 0; i < COUNT_OF(corners); i++)
        y[i] = number_at(output_of(SHELL("$0 run -m o3-small --trace %s --json - --set %s",
                                         short_trace(), corners[i])),
                         "cpi_stack.dram");
    assert_near(coefficient(report, "[\"rob\"]"), (y[1] + y[3] - y[0] - y[2]) / 4, 1e-9);
    assert_near(coefficient(report, "[\"rob\", \"iq\"]"), (y[0] + y[3] - y[1] - y[2]) / 4, 1e-9);
}

TEST(workloads_get_a_model_each_and_a_weighted_mean) {
    output_of(SHELL("$0 trace convert -q --skip 10k %s '<b>.takt'", short_trace()));
    char *report = output_of(explore_engine(
        "[<i>]\nlow = core.rob=8\nhigh = core.rob=64\n[dram.latency]\nlow = 300\nhigh = 100\n",
        "'<b>.takt' --weights 3,1 --error-bound 1e-9 --store none --best --html page.html --json "
        "-"));
    assert_near(coefficient(report, "[\"<i>\"]"),
                0.75 * coefficient(member(report, "workloads.0"), "[\"<i>\"]") +
                    0.25 * coefficient(member(report, "workloads.1"), "[\"<i>\"]"),
                1e-12);
    char *page = file_contents(scratch_path("page.html"), NULL);
    assert_contains(page, "&#60;i&#62;*dram.latency");
    assert_contains(page, "&#60;b&#62;.takt");
    assert_null(strstr(page, "<b>.takt"));
    assert_null(strstr(page, "<i>*"));
}

TEST(the_papers_factors_run_and_take_a_27th) {
    char *call = text_printf("$0 explore -m " EXAMPLE "/base.ini --trace %s --limit 1k --check 0 "
                             "--error-bound 100 --no-middle --store paper.db -q",
                             short_trace());
    output_of(SHELL("%s --factors " EXAMPLE "/factors.ini --json paper.json", call));
    char *report =
        output_of(SHELL("cat " EXAMPLE "/factors.ini " EXAMPLE "/across_taken.ini > 27.ini; "
                        "%s --factors 27.ini --extend paper.json --json -",
                        call));
    assert_string_equal(member(report, "factors.26.name"), "\"across_taken\"");
    assert_true(number_at(report, "reused") == 52);
}

TEST(bad_factors_are_refused_before_any_run) {
    static const char *const cases[][2] = {
        {"[a]\nlow = core.robb=1\nhigh = core.rob=2",
         "own.ini:2: core.robb is not a key; did you mean core.rob?"},
        {"[a]\nlow = l2.size=1MiB\nhigh = l2.size=1024KiB",
         "own.ini:2: the low and high levels of a are equal"},
        {"[a]\nlow =\nhigh = core.rob=40", "levels of a are equal"},
        {"[a]\nlow = l1d.line=32\nhigh = l1d.line=128\n[b]\nlow = l2.line=64\nhigh = l2.line=256",
         "(with a high and b low)"},
        {"[a]\nlow = core.rob=0\nhigh = core.rob=2", "own.ini:2: core.rob: \"0\" is out of range"},
        {"[a]\nlow = core.rob=1\nhigh = core.rob=8\n[b]\nlow = core.iq=core.rob/4\nhigh = "
         "core.iq=9",
         "own.ini:5: core.iq"},
        {"[a]\nlow = core.rob=core.iq, core.iq=core.rob\nhigh = core.rob=2",
         "depend on each other"},
        {"[a]\nlow = core.rob=core.qi/2\nhigh = core.rob=2", "core.qi is not a key"},
        {"[a]\nlow = core.rob=1\nhigh = core.rob=2\n[b]\nlow = core.rob=3",
         "belongs to the factor a"},
        {"[a]\nlow = core.rob=1", "has no high level"},
        {"[a]\nlow = 1\nhigh = 2", "is not a list of KEY=VALUE"},
        {"[a]\nlow = core.rob= core.iq=4", "core.rob has no value"},
        {"[a]\nlo = core.rob=1", "not lo"},
        {"[a]\nlow when b high = core.rob=1\nhigh = core.rob=2", "b is not a factor"},
        {"[a]\nlow = core.rob=1\n[b]\nlow = core.iq=1\n[a]\nhigh = core.rob=2",
         "already at own.ini:2"},
        {"format = 2\n[a]", "format 1, not 2"},
        {"# nothing", "has no factor"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_fails(explore_engine(cases[i][0], "--store never.db"), 1, cases[i][1]);
    write_file("own.ini", "[a]\nlow = 1\nhigh = 1.0\n");
    assert_fails(
        SHELL("$0 explore --factors own.ini --command 'echo {a}' --metric '(.*)' --store never.db"),
        1, "are equal");
    assert_fails(
        SHELL("$0 explore --factors own.ini --command 'echo {A}' --metric '(.*)' --store never.db"),
        2, "has no {a}");
    assert_int_not_equal(access(scratch_path("never.db"), F_OK), 0);
}

TEST(wrong_calls_name_their_cause) {
    static const char *const cases[][2] = {{"--error-bound 0", "above 0"},
                                           {"--confidence 1", "--confidence"},
                                           {"--design latin", "plackett-burman"},
                                           {"--transform cube", "not a transform"},
                                           {"--response l1d.mpk", "did you mean l1d.mpki?"},
                                           {"--weights 1,2", "one number for each"},
                                           {"--executor pbs", "local or slurm"},
                                           {"--executor slurm", "needs a --store"},
                                           {"--json own.ini", "its own input"},
                                           {"--cost-limit 3", "needs a cost"},
                                           {"--metric x", "go together"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_fails(explore_engine("[core.rob]\nlow = 8\nhigh = 9",
                                    text_printf("--store none %s", cases[i][0])),
                     2, cases[i][1]);
    assert_fails(explore_engine("[core.rob]\nlow = 8\nhigh = 9",
                                "--store none --response l3.misses --transform log"),
                 1, "which the transform log cannot take");
}

TEST(a_quadratic_is_predicted_between_the_levels) {
    write_file("curved.ini",
               "[a]\nlow=10\nhigh=30\n[b]\nlow=4kB\nhigh=64kB\n[c]\nlow=off\nhigh=on\n");
    write_file("curved", "#!/bin/sh\nawk -v a=$1 -v b=${2%kB} -v c=$3 'BEGIN { "
                         "print \"y=\" a * a / 100 * (c == \"on\" ? 2 : 1) + log(b) / log(2) }'\n");
    const char *call = "$0 explore --factors curved.ini --command './curved {a} {b} {c}' --metric "
                       "'y=([0-9.]+)' --store none --error-bound 1e-9 -q --json curved.json";
    char *report = output_of(SHELL("%s --middle && cat curved.json", call));
    assert_near(number_at(report, "factors.0.numeric.middle"), 20, 0);
    assert_near(number_at(report, "factors.1.numeric.middle"), 16, 0);
    assert_string_equal(member(report, "factors.2.numeric"), "null");
    assert_near(number_at(report, "workloads.0.between.curvature.0.coefficient"), 1.5, 0.001);
    assert_near(number_at(report, "workloads.0.between.curvature.1.coefficient"), 0, 0.001);
    const char *predict = "$0 explore predict curved.json --json - c=on";
    char *found = output_of(SHELL("%s a=13 b=8kB", predict));
    assert_near(number_at(found, "predicted"), 2 * 1.69 + 3, 0.001);
    assert_between(number_at(found, "high") - number_at(found, "low"), 0, 0.01);
    assert_near(number_at(output_of(SHELL("%s a=75%% b=middle", predict)), "predicted"), 12.5 + 4,
                0.001);
    assert_fails(SHELL("%s a=31 b=low", predict), 2, "from low (10) to high (30), not at 31");
    assert_fails(SHELL("%s && %s a=13 b=low", call, predict), 2, "--middle");
}

TEST(the_engine_is_within_the_interval_between_the_levels) {
    output_of(explore_engine("[core.rob]\nlow=8\nhigh=64\n[dram.latency]\nlow=50\nhigh=250\n"
                             "[queues]\nlow=core.lq=core.rob/4\nhigh=core.lq=core.rob\n",
                             "--store none -q --json own.json"));
    char *said = output_of(
        SHELL("$0 explore predict own.json --json - core.rob=24 dram.latency=90 queues=high"));
    double cpi = number_at(
        output_of(SHELL("$0 run -q -m o3-small --json - --set core.rob=24 --set core.lq=24 "
                        "--set dram.latency=90 --trace %s",
                        short_trace())),
        "cpi");
    assert_between(cpi, number_at(said, "low"), number_at(said, "high"));
    assert_near(number_at(said, "predicted"), cpi, 0.05 * cpi);
    assert_fails(SHELL("$0 explore predict own.json queues=9 --others low"), 2,
                 "depend on other factors");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_command_is_modelled_and_never_run_twice),
        cmocka_unit_test(statsmodels_agrees_on_the_same_runs),
        cmocka_unit_test(a_killed_study_goes_on_and_loses_no_run),
        cmocka_unit_test(failed_runs_are_told_and_left_out),
        cmocka_unit_test(a_spent_budget_is_told_and_a_larger_one_goes_on),
        cmocka_unit_test(a_new_factor_keeps_a_commands_runs),
        cmocka_unit_test(the_best_configuration_keeps_to_its_cost),
        cmocka_unit_test(other_designs_have_their_sizes),
        cmocka_unit_test(the_engines_coefficients_follow_from_takt_run),
        cmocka_unit_test(workloads_get_a_model_each_and_a_weighted_mean),
        cmocka_unit_test(the_papers_factors_run_and_take_a_27th),
        cmocka_unit_test(bad_factors_are_refused_before_any_run),
        cmocka_unit_test(wrong_calls_name_their_cause),
        cmocka_unit_test(a_quadratic_is_predicted_between_the_levels),
        cmocka_unit_test(the_engine_is_within_the_interval_between_the_levels),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
