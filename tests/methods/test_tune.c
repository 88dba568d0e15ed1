/* takt tune as its users meet it. The timings are of chains, so each is a sum of known latencies.
 */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/random.h"
#include "support/command.h"
#include "support/test.h"

#define SMALL "--samples 2048 --hidden 8 --layers 1 --steps 20"

/* add, imul, rol and bswap, each on %rax. Skylake's latencies are 1, 3, 1 and 2. */
static const char *const codes[] = {"4801d8", "480fafc3", "48c1c003", "480fc8"};
static const unsigned true_latencies[] = {1, 3, 1, 2}, slow_latencies[] = {1, 5, 2, 2};

static void write_chains(const char *name, size_t count, const unsigned *latencies, uint64_t seed) {
    FILE *file = fopen(scratch_path(name), "we");
    assert_non_null(file);
    while (count-- > 0) {
        unsigned cycles = 0;
        for (uint64_t length = 2 + random_below(&seed, 5); length > 0; length--) {
            size_t chosen = random_below(&seed, COUNT_OF(codes));
            fputs(codes[chosen], file);
            cycles += latencies[chosen];
        }
        fprintf(file, ",%u\n", 100 * cycles);
    }
    fclose(file);
}

static int write_timings(UNUSED void **state) {
    write_chains("slow.csv", 300, slow_latencies, 1);
    write_chains("true.csv", 300, true_latencies, 2);
    return 0;
}

static double cycles_of(const char *machine, const char *hex) {
    return number_at(output_of(SHELL("$0 block -m %s --hex %s --json -", machine, hex)),
                     "blocks.0.cycles");
}

TEST(the_search_finds_planted_latencies_and_writes_an_ordinary_machine) {
    const char *report =
        output_of(SHELL("mkdir 'né e' && $0 tune --train slow.csv --params latency --rounds 0 "
                        "-o 'né e/slow.ini' --json - --html slow.html && mv 'né e' moved"));
    assert_true(number_at(report, "test.before") > 15);
    assert_near(number_at(report, "test.after"), 0, 0.01);
    assert_string_equal(member(report, "changes.0.name"), "\"imul r64, r64\"");
    for (size_t i = 0; i < COUNT_OF(codes); i++)
        assert_near(cycles_of("moved/slow.ini", codes[i]), slow_latencies[i], 0.01);
    assert_near(cycles_of("moved/slow.ini", "f20f5ec0"), cycles_of("skylake", "f20f5ec0"), 0);
    assert_contains(file_contents(scratch_path("slow.html"), NULL), "imul r64, r64");
    assert_int_not_equal(access(scratch_path("moved/slow.ini.checkpoint"), F_OK), 0);
}

TEST(the_surrogate_alone_finds_them_from_a_random_table) {
    const char *report = output_of(
        SHELL("$0 tune --train slow.csv --params latency --start random --rounds 1 --passes 0 "
              "--samples 40k --hidden 16 --layers 1 --batch 128 --steps 150 -o r.ini --json -"));
    assert_true(number_at(report, "test.before") > 40);
    assert_between(number_at(report, "stages.1.surrogate_error"), 0.1, 12);
    assert_between(number_at(report, "test.after"), 0, 12);
}

TEST(search_starts_again_without_a_surrogate_that_misled_it) {
    const char *report = output_of(SHELL("$0 tune --train slow.csv --params latency --start random "
                                         "--rounds 1 " SMALL " -o again.ini --json -"));
    assert_contains(member(report, "stages"), "\"restart\"");
    assert_near(number_at(report, "test.after"), 0, 0.01);
}

TEST(keys_switches_and_ports_are_tuned) {
    output_of(SHELL("printf '[machine]\\nextends = skylake\\n[core]\\ndispatch_width = 2\\n"
                    "move_elimination = off\\n[load]\\nports = p2\\n' > narrow.ini"));
    FILE *file = fopen(scratch_path("mixed.csv"), "we");
    assert_non_null(file);
    for (unsigned count = 1; count <= 12; count++) {
        const char *const parts[] = {"90", "488b07", "4889c34889d8"}; /* nop, a load, two moves */
        const unsigned cycles[] = {50, 100, 200};
        for (size_t kind = 0; kind < COUNT_OF(parts); kind++) {
            for (unsigned i = 0; i < count; i++) fputs(parts[kind], file);
            fprintf(file, ",%u\n", count * cycles[kind]);
        }
    }
    fclose(file);
    output_of(SHELL("$0 tune --train mixed.csv --rounds 0 --pull 0 -o keys.ini --params "
                    "core.dispatch_width,core.move_elimination,load.ports"));
    const char *const blocks[] = {"90", "488b07", "4889c34889d8"};
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        assert_near(cycles_of("keys.ini", blocks[i]), cycles_of("narrow.ini", blocks[i]), 0.01);
}

TEST(held_forms_and_a_strong_pull_keep_the_start) {
    output_of(SHELL("$0 tune --train slow.csv --rounds 0 --hold 'IMUL *' -o held.ini"));
    assert_near(cycles_of("held.ini", codes[1]), 3, 0.01);
    const char *report =
        output_of(SHELL("$0 tune --train slow.csv --rounds 0 --pull 1000 -o same.ini --json -"));
    assert_string_equal(member(report, "changes"), "[]");
}

TEST(a_table_that_is_worse_on_validation_is_not_kept) {
    const char *const rows[] = {"480fafc3", "480fafc34801d8", "4801d8480fafc3"};
    const unsigned cycles[] = {300, 400, 400};
    size_t refusals = 0;
    /* Whichever block is held out for validation, one of these files has it alone right. */
    for (size_t right = 0; right < COUNT_OF(rows); right++) {
        char *table = "";
        for (size_t i = 0; i < COUNT_OF(rows); i++)
            table = text_printf("%s%s,%u\n", table, rows[i], cycles[i] + (i == right ? 0 : 300));
        write_scratch_file("split.csv", table, strlen(table), 0644);
        process_result run = SHELL("echo 90,25 > nop.csv; $0 tune --train split.csv --test nop.csv "
                                   "--params latency --rounds 0 --pull 0 -o kept.ini");
        assert_int_equal(run.status, 0);
        if (!strstr(run.err, "worse on the validation blocks")) continue;
        refusals++;
        assert_near(cycles_of("kept.ini", codes[1]), 3, 0.01);
    }
    assert_int_equal(refusals, 1);
}

TEST(bad_rows_are_named_and_little_data_is_warned_of) {
    process_result run = SHELL("(printf '0f,100\\n90,0\\n9090,-5\\n909090,nan\\n90909090\\n'; "
                               "cat true.csv) > bad.csv; head -20 true.csv > overlap.csv; "
                               "$0 tune --train bad.csv --test overlap.csv --rounds 0 --passes 1 "
                               "-o bad.ini --json -");
    const char *report = output_of(run);
    for (unsigned line = 1; line <= 5; line++) {
        assert_near(number_at(report, text_printf("skipped.%u.line", line - 1)), line, 0);
        assert_contains(run.err, text_printf("bad.csv:%u: ", line));
    }
    assert_contains(run.err, "too little data");
    assert_contains(run.err, "in the test file too were left out");
}

TEST(wrong_calls_are_refused_before_the_work) {
    assert_fails(SHELL("$0 tune --train slow.csv"), 2, "-o FILE");
    assert_fails(SHELL("$0 tune --train slow.csv -o x.ini --params latncy"), 2, "latency");
    assert_fails(SHELL("$0 tune --train slow.csv -o x.ini --params l2.size"), 2, "l2.size");
    assert_fails(SHELL("$0 tune --train slow.csv -o x.ini --hold 'frob *'"), 2, "frob");
    assert_fails(SHELL("$0 tune --train slow.csv -o x.ini --start x"), 2, "table or random");
    assert_fails(SHELL("$0 tune --train slow.csv -o x.ini --hidden 5k"), 2, "at most 1,024");
    assert_fails(SHELL("$0 tune --train slow.csv -o nowhere/x.ini"), 1, "nowhere/x.ini");
    assert_fails(SHELL("$0 tune --train slow.csv --test slow.csv -o x.ini"), 1, "nothing to train");
    assert_fails(SHELL("echo 90,25 > one.csv; $0 tune --train one.csv -o x.ini"), 1, "too few");
    assert_int_not_equal(SHELL("$0 tune --train slow.csv -o slow.csv").status, 0);
    assert_int_not_equal(access(scratch_path("x.ini"), F_OK), 0);
}

TEST(an_interrupted_run_resumes_to_the_same_result_on_any_number_of_threads) {
    const char *call =
        "$0 tune --train slow.csv --start random --rounds 3 --passes 1 --baseline " SMALL;
    const char *whole = output_of(SHELL("%s -j 1 -o whole.ini --json -", call));
    assert_fails(SHELL("%s -o cut.ini & until [ -e cut.ini.checkpoint ]; do sleep 0.002; done; "
                       "kill -TERM $!; wait $!",
                       call),
                 143, "the same command goes on");
    const char *resumed = output_of(SHELL("%s -j 3 -o cut.ini --json -", call));
    assert_string_equal(member(resumed, "resumed"), "true");
    assert_string_equal(member(resumed, "stages"), member(whole, "stages"));
    assert_contains(member(whole, "stages"), "baseline");
    output_of(SHELL("cmp whole.instructions.txt cut.instructions.txt"));
}

TEST(llvm_mca_obeys_the_latencies_learned_for_it) {
    const char *report = output_of(SHELL("head -40 slow.csv > few.csv; $0 tune --train few.csv "
                                         "--simulator llvm-mca --rounds 0 -o mca.txt --json -"));
    assert_between(number_at(report, "test.after"), 0, 1);
    assert_contains(output_of(SHELL("$0 tune annotate --latencies mca.txt --hex %s | llvm-mca-22 "
                                    "-mcpu=skylake",
                                    codes[1])),
                    "Total Cycles:      503");
    assert_fails(SHELL("$0 tune --train few.csv --simulator llvm-mca --llvm-mca ./none -o m.txt"),
                 1, "install llvm-22");
}

TEST(llvm_mca_is_advised_the_width_that_the_timings_show) {
    /* Four nops a cycle, where llvm-mca's Skylake dispatches six. No latency can mend that. */
    const char *report = output_of(
        SHELL("b=90909090; for n in $(seq 1 20); do echo $b,${n}00; b=${b}90909090; done > n.csv; "
              "$0 tune --train n.csv --simulator llvm-mca --passes 0 -o nops.txt --json -"));
    assert_contains(member(report, "flags.words"), "-dispatch=4");
    assert_between(number_at(report, "test.after"), 25, 34);
    assert_between(number_at(report, "flags.after"), 0, 2);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_search_finds_planted_latencies_and_writes_an_ordinary_machine),
        cmocka_unit_test(the_surrogate_alone_finds_them_from_a_random_table),
        cmocka_unit_test(search_starts_again_without_a_surrogate_that_misled_it),
        cmocka_unit_test(keys_switches_and_ports_are_tuned),
        cmocka_unit_test(held_forms_and_a_strong_pull_keep_the_start),
        cmocka_unit_test(a_table_that_is_worse_on_validation_is_not_kept),
        cmocka_unit_test(bad_rows_are_named_and_little_data_is_warned_of),
        cmocka_unit_test(wrong_calls_are_refused_before_the_work),
        cmocka_unit_test(an_interrupted_run_resumes_to_the_same_result_on_any_number_of_threads),
        cmocka_unit_test(llvm_mca_obeys_the_latencies_learned_for_it),
        cmocka_unit_test(llvm_mca_is_advised_the_width_that_the_timings_show)};
    return cmocka_run_group_tests(tests, write_timings, NULL);
}
