/* Mixes of traces, as a user calls them. */
#include "support/command.h"
#include "support/test.h"

static void copy_traces(void) {
    output_of(
        SHELL("cd %s/tests/engine/pinned; cp memory.takt branches.takt calls.champsimtrace.xz %s",
              SOURCE_DIR, scratch_path("")));
}

TEST(each_trace_is_reported_in_the_order_given) {
    copy_traces();
    process_result result =
        SHELL("$0 run --limit 50k --trace memory.takt --trace calls.champsimtrace.xz --trace "
              "memory.takt --alone --json - --html mix.html");
    assert_fails(result, 0, "Weighted speed-up");
    assert_string_equal(member(result.out, "threads.1.program"), "\"calls.champsimtrace.xz\"");
    for (int i = 0; i < 3; i++)
        assert_true(number_at(result.out, text_printf("threads.%d.instructions", i)) == 50000);
    assert_between(number_at(result.out, "weighted_speedup"), 1, 3.01);
    assert_contains(output_of(SHELL("cat mix.html")), "slow-down");
}

TEST(a_bad_mix_is_named) {
    copy_traces();
    assert_fails(SHELL("$0 run --set system.cores=1 --trace memory.takt --trace branches.takt"),
                 125, "leaves none for branches.takt");
    assert_fails(
        SHELL(
            "head -c 20000 branches.takt > cut.takt; $0 run --trace memory.takt --trace cut.takt"),
        125, "cut.takt");
    assert_fails(SHELL("$0 run --set interconnect.topology=mesh --set interconnect.columns=3 "
                       "--trace memory.takt"),
                 125, "l3.slices (4) is not a whole number of rows");
    assert_fails(SHELL("$0 run --alone -- true"), 125, "--alone is for a mix");
    assert_fails(SHELL("$0 run --sample --trace memory.takt --trace memory.takt"), 125,
                 "not for a mix");
}

TEST(a_sweep_of_a_mix_gives_what_run_gives) {
    copy_traces();
    char *run =
        output_of(SHELL("$0 run --limit 50k --set dram.channels=1 --trace memory.takt --trace "
                        "memory.takt --alone --json -"));
    char *swept = output_of(SHELL("$0 sweep --limit 50k --vary dram.channels=1,4 --response "
                                  "weighted_speedup --mix memory.takt,memory.takt --json -"));
    assert_contains(swept, text_printf("%.6s", member(run, "weighted_speedup")));
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_trace_is_reported_in_the_order_given),
                                       cmocka_unit_test(a_bad_mix_is_named),
                                       cmocka_unit_test(a_sweep_of_a_mix_gives_what_run_gives)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
