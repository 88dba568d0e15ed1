/* Cycles by instruction, by loop and over time, and the pipeline's record. */
#include "support/test.h"

#include <stdlib.h>
#include <string.h>

#include "report/run/pipeline.h"
#include "support/process.h"
#include "support/simulation.h"

static takt_results *profile_of(char *const *argv, uint64_t from, uint64_t to) {
    return simulate_on_skylake(
        argv, "", (takt_options){.profile = true, .pipeline_from = from, .pipeline_to = to});
}

static takt_results *nested_loops(uint64_t from, uint64_t to) {
    return profile_of((char *[]){compile_program("nested_loops.s", NULL), NULL}, from, to);
}

static void assert_parts_sum_to_totals(const takt_results *results) {
    const takt_profile *profile = results->profile;
    double executions = 0, in_intervals = 0;
    for (size_t i = 0; i < profile->instructions.count; i++)
        executions += profile->instructions.items[i].executions;
    for (size_t i = 0; i < profile->intervals.count; i++)
        in_intervals += profile->intervals.items[i].instructions;
    assert_near(executions, results->instructions, 0);
    assert_near(in_intervals, results->instructions, 0);
    assert_between(profile->intervals.count, 1, PROFILER_INTERVALS);
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) {
        double by_instruction = 0, by_time = 0;
        for (size_t i = 0; i < profile->instructions.count; i++)
            by_instruction += profile->instructions.items[i].causes[cause];
        for (size_t i = 0; i < profile->intervals.count; i++)
            by_time += profile->intervals.items[i].causes[cause];
        double expected = results->cpi_stack[cause] * (double)results->instructions;
        assert_near(by_instruction, expected, 0.01);
        assert_near(by_time, expected, 0.01);
    }
    for (size_t i = 0; i < results->function_count; i++) {
        const takt_function_results *totals = results->functions[i];
        const profile_function *function =
            profile_find_function(profile, totals->name, totals->module);
        assert_near(function ? function->cycles : 0, totals->cycles, 0.01);
    }
}

TEST(profiling_changes_no_result) {
    char *argv[] = {"sort", "-o", "/dev/null", (SOURCE_DIR "/LICENSE"), NULL};
    takt_options part = {.skip = 1000, .warmup = 20000};
    takt_results *plain = simulate_on_skylake(argv, "", part);
    part.profile = true;
    takt_results *profiled = simulate_on_skylake(argv, "", part);
    assert_null(plain->profile);
    assert_int_equal(profiled->cycles, plain->cycles);
    assert_memory_equal(profiled->cpi_stack, plain->cpi_stack, sizeof plain->cpi_stack);
    assert_parts_sum_to_totals(profiled);
    takt_results_free(plain);
    takt_results_free(profiled);
}

TEST(threads_and_markers_keep_the_sums) {
    takt_results *results =
        profile_of((char *[]){compile_program("workers.c", NULL), "2", "3", NULL}, 0, 0);
    assert_int_equal(results->thread_count, 7);
    assert_parts_sum_to_totals(results);
    takt_results_free(results);

    results = profile_of((char *[]){compile_program("marked.c", NULL), NULL}, 0, 100);
    assert_int_equal(results->instructions, 10);
    assert_parts_sum_to_totals(results);
    assert_int_equal(results->profile->pipeline.count, 10);
    assert_string_equal(disassembly_of(results->profile->pipeline_code.items).text, "nop");
    takt_results_free(results);
}

/* Skylake multiplies in 3 cycles. */
TEST(a_chain_is_charged_to_its_instructions_and_its_loop) {
    takt_results *results = nested_loops(0, 0);
    const takt_profile *profile = results->profile;
    assert_int_equal(profile->instructions.count, 13);
    assert_int_equal(profile->loops.count, 2);
    const profile_loop *inner = profile->loops.items[0], *outer = profile->loops.items[1];
    assert_int_equal(inner->first, 3);
    assert_int_equal(inner->count, 4);
    assert_near(inner->iterations, 50000, 0);
    assert_near(inner->cycles / inner->iterations, 6, 0.05);
    assert_int_equal(outer->first, 2);
    assert_int_equal(outer->count, 8);
    assert_near(outer->instructions, 50 * 4, 0);

    const profile_instruction *body = &profile->instructions.items[inner->first];
    for (int i = 0; i < 2; i++) {
        assert_string_equal(disassembly_of(&body[i]).text, "imul %rax, %rax");
        assert_near(body[i].cycles / body[i].executions, 3, 0.3);
        assert_int_equal(main_cause_of(body[i].causes), TAKT_CAUSE_DEPENDENCES);
    }
    takt_results_free(results);
}

TEST(a_misprediction_is_charged_to_its_branch) {
    char *argv[] = {compile_program("sweeps.s", NULL), NULL};
    takt_results *results = simulate_on_skylake(argv, "branch.predictor=bimodal l1d.perfect=on",
                                                (takt_options){.profile = true});
    const profile_instruction *branch = &results->profile->instructions.items[6];
    assert_contains(disassembly_of(branch).text, "jz ");
    assert_between(branch->mispredictions / branch->executions, 0.49, 1);
    assert_between(branch->causes[TAKT_CAUSE_BRANCHES] / (double)results->instructions /
                       results->cpi_stack[TAKT_CAUSE_BRANCHES],
                   0.99, 1);
    takt_results_free(results);
}

TEST(the_pipeline_tells_whom_each_instruction_waited_for) {
    enum { FROM = 3 + 4 * 500 }; /* the first multiplication of an iteration */
    takt_results *results = nested_loops(FROM, FROM + 6);
    const pipeline_entry *entries = results->profile->pipeline.items;
    assert_int_equal(results->profile->pipeline.count, 6);
    assert_int_equal(entries[0].producer, FROM - 3);
    assert_int_equal(entries[1].producer, FROM);
    assert_int_equal(entries[1].issued, entries[0].issued + 3);
    assert_int_equal(entries[4].issued, entries[0].issued + 6);
    assert_int_equal(entries[0].completed, entries[0].issued + 3);
    assert_string_equal(ports_format(entries[0].ports).text, "p1");
    assert_contains(pipeline_waits(&entries[1]).text, "#2003 (");
    assert_string_equal(pipeline_waits(&entries[3]).text, "(fused)");
    takt_results_free(results);
}

TEST(a_load_from_memory_says_so) {
    takt_results *results = profile_of((char *[]){compile_program("sweeps.s", NULL), NULL}, 3, 4);
    assert_contains(pipeline_waits(results->profile->pipeline.items).text, "DRAM (");
    takt_results_free(results);
}

/* Replays the log as a viewer does, and compares what it shows with the record. */
static void assert_log_matches(char *log, const takt_profile *profile) {
    uint64_t now = 0, begun = 0, retired = 0;
    assert_string_equal(strsep(&log, "\n"), "Kanata\t0004");
    for (char *line; (line = strsep(&log, "\n")) && *line;) {
        const char *command = strsep(&line, "\t");
        uint64_t first = strtoull(line, &line, 10), second = strtoull(line, &line, 10);
        if (command[0] == 'C') {
            now += first;
            continue;
        }
        if (command[0] == 'I') assert_int_equal(first, begun++);
        assert_between(first, retired, begun - 1);
        const pipeline_entry *entry = &profile->pipeline.items[first];
        if (command[0] == 'I') assert_int_equal(now, entry->delivered);
        if (command[0] == 'W') assert_int_equal(second + profile->pipeline_from, entry->producer);
        if (command[0] == 'S' && strcmp(line, "\tX") == 0) assert_int_equal(now, entry->issued);
        if (command[0] != 'R') continue;
        assert_int_equal(first, retired++);
        assert_int_equal(now, entry->retired + 1);
    }
    assert_int_equal(retired, profile->pipeline.count);
}

TEST(a_real_program_passes_its_stages_in_order) {
    enum { FROM = 777, COUNT = 60000 };
    takt_results *results = profile_of((char *[]){"true", NULL}, FROM, FROM + COUNT);
    const takt_profile *profile = results->profile;
    assert_int_equal(profile->pipeline.count, COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        const pipeline_entry *entry = &profile->pipeline.items[i];
        stage_times times = stages_of(entry);
        assert_int_equal(entry->number, FROM + i);
        for (unsigned stage = 0; stage < STAGE_COUNT; stage++)
            assert_true(times.at[stage] <= times.at[stage + 1]);
        if (i > 0) assert_true(entry->retired >= entry[-1].retired);
        if (entry->producer != no_producer) assert_true(entry->producer < entry->number);
    }
    char *log;
    size_t size;
    FILE *memory = open_memstream(&log, &size);
    assert_true(pipeline_report_konata(memory, profile));
    fclose(memory);
    assert_log_matches(log, profile);
    free(log);
    takt_results_free(results);
}

TEST(the_command_writes_each_form_of_the_pipeline) {
    char *program = compile_program("nested_loops.s", NULL);
    process_result run = RUN(TAKT, "run", "--pipeline", "2k:+5", "--", program);
    assert_contains(run.err, "waited for (cycles)");
    assert_contains(run.err, "#2003 (");
    char *listing = scratch_path("stages.txt"), *log = scratch_path("stages.log");
    run = RUN(TAKT, "run", "-q", "--pipeline", "2000:2005", "--pipeline-text", listing, "--konata",
              log, "--json", "-", "--", program);
    assert_string_equal(run.err, "");
    assert_contains(run.out, "\"producer\": 2003");
    assert_contains(file_contents(listing, NULL), "#2003 (");
    assert_contains(file_contents(log, NULL), "W\t4\t3\t0\n");
    run = RUN(TAKT, "run", "-q", "--pipeline", "1M:+5", "--konata", log, "--", program);
    assert_contains(run.err, "only 200,205 instructions");
}

TEST(a_wrong_range_is_refused_before_the_program_runs) {
    static char *const cases[][2] = {{"--pipeline=100", "is not FROM:TO"},
                                     {"--pipeline=9:9", "is empty"},
                                     {"--pipeline=x:9", "\"x\""},
                                     {"--pipeline=0:1M", "over 200,000 instructions"},
                                     {"--pipeline=2M:+1", "starts after --limit"},
                                     {"--konata=k.log", "--konata needs --pipeline"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        process_result run = RUN(TAKT, "run", "--limit=1M", cases[i][0], "--", "echo", "ran");
        assert_int_equal(run.status, 125);
        assert_string_equal(run.out, "");
        assert_contains(run.err, cases[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(profiling_changes_no_result),
        cmocka_unit_test(threads_and_markers_keep_the_sums),
        cmocka_unit_test(a_chain_is_charged_to_its_instructions_and_its_loop),
        cmocka_unit_test(a_misprediction_is_charged_to_its_branch),
        cmocka_unit_test(the_pipeline_tells_whom_each_instruction_waited_for),
        cmocka_unit_test(a_load_from_memory_says_so),
        cmocka_unit_test(a_real_program_passes_its_stages_in_order),
        cmocka_unit_test(the_command_writes_each_form_of_the_pipeline),
        cmocka_unit_test(a_wrong_range_is_refused_before_the_program_runs)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
