/* `takt learn` and `takt run --model`, as a user calls them. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/random.h"
#include "engine/version.h"
#include "methods/learn/model.h"
#include "methods/learn/recording/kernel.h"
#include "support/command.h"
#include "support/simulation.h"
#include "support/test.h"

#define QUICKLY "--family small --samples 150k --validations 2 --width 32"

/* A teacher that no engine is: an add takes 1 cycle, a multiply 7, a load 2 and the loop's branch
 * 1, one after another. Returns its CPI. */
static double write_taught(const char *name, uint64_t seed, unsigned multiplies_in_16) {
    enum { BODY = 199, LOOPS = 60 };
    static const struct {
        const char *bytes;
        unsigned length, cycles;
    } kinds[] = {{"4801d8", 3, 1}, {"480fafca", 4, 7}, {"488b37", 3, 2}};
    FILE *out = fopen(scratch_path(name), "w");
    assert_non_null(out);
    fputs("pc,bytes,load,store,fetch_latency,retire_latency,store_latency\n", out);
    double cycles = 0;
    for (unsigned loop = 0; loop < LOOPS; loop++) {
        uint64_t random = seed, pc = 0x401000;
        for (unsigned i = 0; i < BODY; i++) {
            size_t kind =
                random_below(&random, 16) < multiplies_in_16 ? 1 : 2 * random_below(&random, 2);
            fprintf(out, "%lx,%s,%s,,%u,10,0\n", pc, kinds[kind].bytes, kind == 2 ? "600000" : "",
                    kinds[kind].cycles);
            pc += kinds[kind].length;
            cycles += kinds[kind].cycles;
        }
        fprintf(out, "%lx,ffe5,,,1,10,0\n", pc);
        cycles++;
    }
    fclose(out);
    return cycles / LOOPS / (BODY + 1);
}

static double unseen_cpi;

static int train_once(UNUSED void **state) {
    write_taught("few.csv", 1, 2);
    write_taught("many.csv", 2, 12);
    unseen_cpi = write_taught("unseen.csv", 3, 6);
    output_of(SHELL("$0 learn train " QUICKLY
                    " -o a.model --json a.json --html a.html few.csv many.csv"));
    return 0;
}

TEST(a_model_holds_on_a_program_that_it_has_not_seen) {
    char *report = output_of(SHELL("$0 learn eval --model a.model --json - unseen.csv"));
    assert_string_equal(member(report, "traces.0.name"), "\"unseen.csv\"");
    assert_near(number_at(report, "traces.0.teacher_cpi"), unseen_cpi, 0.002);
    assert_near(number_at(report, "traces.0.cpi"), unseen_cpi, 0.06 * unseen_cpi);
    char *run = output_of(SHELL("$0 run -q --model a.model --json - --trace unseen.csv"));
    assert_near(number_at(run, "cpi"), number_at(report, "traces.0.cpi"), 0.001);
    assert_near(number_at(run, "instructions"), 12000, 0);
}

TEST(a_simulation_never_reads_the_teachers_latencies) {
    const char *cycles = "$0 run -q --model a.model --json - --trace";
    assert_string_equal(
        member(output_of(SHELL("%s unseen.csv", cycles)), "cycles"),
        member(output_of(SHELL("cut -d, -f1-4 unseen.csv | %s -", cycles)), "cycles"));
}

TEST(threads_change_neither_the_model_nor_its_result) {
    output_of(SHELL(
        "$0 learn train -j 1 " QUICKLY
        " -o b.model few.csv many.csv && cmp a.model b.model && test ! -e b.model.checkpoint"));
    const char *run = "$0 run -q --model a.model --sub-trace 50 --json - --trace unseen.csv";
    assert_string_equal(member(output_of(SHELL("%s -j 1", run)), "cycles"),
                        member(output_of(SHELL("%s -j 3", run)), "cycles"));
}

TEST(simnets_network_learns_each_latency_and_goes_by_the_class) {
    char *training = output_of(SHELL("$0 learn train --family c3 --window 8 --width 16 --samples "
                                     "60k --rate 0.01 --json - -o c3.model few.csv many.csv"));
    assert_true(number_at(training, "rounds.0.distinct") <
                number_at(training, "rounds.0.samples") / 4);
    char *report = output_of(SHELL("$0 learn eval --model c3.model --attribute --lengths 10,1k "
                                   "--html '<e>.html' --json - unseen.csv"));
    assert_between(number_at(report, "latency_errors.fetch"), 0, 2);
    assert_between(number_at(report, "mean_error"), 0, 3);
    /* With no lead, each sub-trace pays again for the 10 cycles from fetch to retirement. */
    assert_true(number_at(report, "lengths.0.mean_error") > 15);
    assert_between(number_at(report, "lengths.1.mean_error"), 0, 3);
    assert_string_equal(member(report, "features.0.of_context"), "false");
    assert_true(number_at(report, "features.0.cycles") > 0.2);
    assert_contains(file_contents(scratch_path("<e>.html"), NULL), "CPI over time");
}

TEST(the_engine_teaches_and_a_key_can_be_an_input) {
    output_of(
        SHELL("cut -d, -f1-4 many.csv > plain.csv && $0 learn train " QUICKLY
              " --validations 6 --rate 0.01 --input int_mul.latency=2,5,9 -o key.model plain.csv"));
    const char *eval = "$0 learn eval --model key.model --json - plain.csv --set int_mul.latency";
    char *quick = output_of(SHELL("%s=2", eval)), *slow = output_of(SHELL("%s=9", eval));
    char *engine = output_of(
        SHELL("$0 run -q -m o3-small --set int_mul.latency=9 --json - --trace plain.csv"));
    assert_near(number_at(slow, "traces.0.teacher_cpi"), number_at(engine, "cpi"), 0.002);
    assert_string_equal(member(slow, "model.sees_engine"), "false");
    assert_true(number_at(slow, "traces.0.cpi") > 3 * number_at(quick, "traces.0.cpi"));
    assert_between(number_at(slow, "mean_error"), 0, 10);
    assert_contains(SHELL("%s=30", eval).err, "not trained on this machine's int_mul.latency");
}

TEST(a_live_program_runs_on_a_model_with_a_warning_if_it_is_novel) {
    process_result run = SHELL(
        "$0 run --model a.model --warmup 20k --json run.json -- sh -c 'echo hi | cat; exit 3'");
    assert_int_equal(run.status, 3);
    assert_string_equal(run.out, "hi\n");
    assert_contains(run.err, "far from the model's training data");
    assert_true(number_at(file_contents(scratch_path("run.json"), NULL), "threads.1.cycles") > 0);
    assert_null(strstr(SHELL("$0 run --model a.model --trace few.csv").err, "far from"));
}

TEST(a_model_carries_its_machine_and_its_table) {
    output_of(SHELL("printf 'takt-instructions 1\\nimul r64, r64 | p6 | 11\\n' > t.txt && $0 learn "
                    "train --samples 1k --no-engine --set core.rob=77 "
                    "--set isa.instructions=t.txt -o own.model few.csv && rm t.txt"));
    char *report = output_of(SHELL("$0 run -q --model own.model --json - --trace few.csv"));
    assert_contains(member(report, "keys"), "77");
    assert_null(strstr(member(report, "unlisted_forms"), "imul"));
    assert_contains(member(report, "unlisted_forms"), "add r64, r64");
}

/* The cycles are those of the takt that wrote it: each feature must keep its meaning. */
TEST(a_model_of_version_1_gives_what_it_gave) {
    const char *stored = SOURCE_DIR "/tests/traces/version-1";
    char *report =
        output_of(SHELL("$0 run -q --json - --model '%s.model' --trace '%s.takt'", stored, stored));
    assert_near(number_at(report, "cycles"), 15721, 30);
}

#define OLD_ENGINE "a version of takt whose engine gives other "

static model_versions versions_of(const char *name) {
    takt_error error;
    takt_model *model = takt_model_load(name, &error);
    assert_ok(model, error);
    model_versions found = model->trained_with;
    takt_model_free(model);
    return found;
}

TEST(a_model_records_the_versions_that_it_depends_on) {
    const char *train = "$0 learn train --samples 1k --validations 1";
    output_of(SHELL("%s --no-engine -o blind.model few.csv && cut -d, -f1-4 few.csv > bare.csv && "
                    "%s -o copy.model bare.csv",
                    train, train));
    assert_int_equal(versions_of(scratch_path("a.model")).timing, TIMING_VERSION);
    assert_int_equal(versions_of(scratch_path("copy.model")).timing, TIMING_VERSION);
    assert_int_equal(versions_of(scratch_path("blind.model")).timing, 0);
    assert_int_equal(versions_of(scratch_path("blind.model")).events, EVENTS_VERSION);
    model_versions unrecorded = versions_of(SOURCE_DIR "/tests/traces/version-1.model");
    assert_int_equal(unrecorded.events, 1);
    assert_int_equal(unrecorded.timing, 0);
}

/* Relabels a.model, and checks each report for `warning`; or for none, if that is NULL. */
static void check_engine_warning(model_versions versions, const char *warning) {
    takt_error error;
    takt_model *model = takt_model_load(scratch_path("a.model"), &error);
    assert_ok(model, error);
    model->trained_with = versions;
    assert_ok(model_write(model, scratch_path("other.model"), &error), error);
    takt_model_free(model);
    process_result run = SHELL("$0 run --model other.model --json - --trace few.csv");
    process_result eval = SHELL("$0 learn eval --model other.model --json - --html o.html few.csv");
    const char *reports[] = {run.err, member(output_of(run), "notes"), eval.err,
                             member(output_of(eval), "warnings"),
                             file_contents(scratch_path("o.html"), NULL)};
    for (size_t i = 0; i < COUNT_OF(reports); i++) {
        if (warning) assert_contains(reports[i], warning);
        assert_int_equal(strstr(reports[i], "train it again") != NULL, warning != NULL);
    }
}

TEST(a_model_warns_only_if_results_that_it_depends_on_have_changed) {
    check_engine_warning((model_versions){EVENTS_VERSION, TIMING_VERSION}, NULL);
    check_engine_warning((model_versions){EVENTS_VERSION, 0}, NULL);
    check_engine_warning((model_versions){EVENTS_VERSION, TIMING_VERSION + 1}, OLD_ENGINE "cycles");
    check_engine_warning((model_versions){EVENTS_VERSION + 1, 0}, OLD_ENGINE "uops, misses");
}

/* When this fails, the shipped model must be trained again. */
TEST(the_shipped_model_was_trained_with_this_engine) {
    assert_int_equal(versions_of("gem5-o3").timing, 0);
    char *report = output_of(SHELL("$0 learn eval --model gem5-o3 --json - few.csv"));
    assert_string_equal(member(report, "warnings"), "[]");
}

TEST(a_model_follows_the_sizes_of_caches_but_warns_of_other_keys) {
    const char *eval = "$0 learn eval --model a.model --json - few.csv --set";
    char *caches = output_of(SHELL("%s l2.size=64KiB --set l2.prefetch_degree=4", eval));
    assert_string_equal(member(caches, "warnings"), "[]");
    assert_contains(member(output_of(SHELL("%s dram.row_size=1KiB", eval)), "warnings"),
                    "not trained on this machine's dram.row_size");
}

TEST(a_damaged_model_is_named_with_its_place) {
    const char *eval = "$0 learn eval --model bad.model few.csv";
    assert_fails(SHELL("sed '1s/model 1/model 2/' a.model > bad.model; %s", eval), 1,
                 "bad.model: line 1: this takt reads models of version 1, not 2");
    assert_fails(SHELL("head -c 9000 a.model > bad.model; %s", eval), 1, "ends at byte 9000");
    assert_fails(SHELL("sed '2s/small/smell/' a.model > bad.model; %s", eval), 1, "checksum");
    assert_fails(SHELL("cp few.csv bad.model; %s", eval), 1, "not a model");
    assert_fails(SHELL("$0 run --model bad.model -- true"), 125, "not a model");
}

TEST(bad_traces_and_calls_are_refused) {
    const char *train = "$0 learn train --no-engine -o x.model";
    assert_fails(SHELL("sed '5s/,10,0$/,-10,0/' few.csv > bad.csv; %s bad.csv", train), 1,
                 "bad.csv:5: retire_latency is \"-10\"");
    assert_fails(SHELL("head -100 few.csv > bad.csv; %s bad.csv", train), 1, "too little data");
    assert_fails(SHELL("cut -d, -f1-4 few.csv > bad.csv; %s few.csv bad.csv", train), 1,
                 "one teacher");
    assert_fails(SHELL("%s --family c9 few.csv", train), 2, "not c9");
    assert_fails(SHELL("%s --input core.robb=1,2 few.csv", train), 2, "did you mean core.rob?");
    assert_fails(SHELL("$0 learn train -o few.csv few.csv"), 2, "few.csv");
    assert_fails(SHELL("$0 run --model a.model --device tpu --trace few.csv"), 125, "not tpu");
    output_of(SHELL("test ! -e x.model"));
}

TEST(a_loss_that_is_not_finite_stops_training_and_keeps_the_best) {
    /* Each round is one step, and the weights overflow only after the first. */
    assert_fails(SHELL("$0 learn train --family small --no-engine --rate 1e9 --samples 50k "
                       "--validations 50 -o "
                       "nan.model few.csv"),
                 1, "the best model so far is nan.model.checkpoint");
    output_of(
        SHELL("test ! -e nan.model && $0 learn eval -q --model nan.model.checkpoint few.csv"));
}

TEST(a_timed_trace_reads_the_same_from_a_spreadsheet) {
    const char *eval = "$0 learn eval --model a.model --json -";
    char *saved = output_of(SHELL("(echo 'Run 3'; echo; tr ',a-z' ';A-Z' < unseen.csv) | sed "
                                  "'s/$/\\r/' | iconv -t UTF-16 > saved.csv && %s saved.csv",
                                  eval));
    assert_string_equal(member(saved, "traces.0.timeline"),
                        member(output_of(SHELL("%s unseen.csv", eval)), "traces.0.timeline"));
}

TEST(gem5s_log_converts_to_its_recording) {
    char *folder = shared_path("gem5");
    char *convert = text_printf("$0 learn convert -q --binary '%s/kernels'", folder);
    output_of(SHELL("xz -dc '%s/sort-start.log.xz' > log && %s log out.csv && head -19901 out.csv "
                    "> ours && xz -dc '%s/train/sort.csv.xz' | head -19901 | cmp - ours",
                    folder, convert, folder));
    char *direct = output_of(
        SHELL("$0 learn eval --model gem5-o3 --binary '%s/kernels' --json - log", folder));
    assert_string_equal(member(direct, "traces.0.timeline"),
                        member(output_of(SHELL("$0 learn eval --model gem5-o3 --json - out.csv")),
                               "traces.0.timeline"));
    assert_fails(SHELL("$0 learn train -o x.model log"), 2, "--binary");
    assert_fails(SHELL("$0 learn convert --binary /bin/sh log x.csv"), 1,
                 "log:2: the log does not match /bin/sh");
    assert_fails(SHELL("sed 's/0x401a6a /0x401a6c /' log > bad; %s bad x.csv", convert), 1,
                 "whose code at 0x401a64 leads elsewhere");
    assert_fails(SHELL("head -c 100000 log > bad; %s bad x.csv", convert), 1, "is cut");
    assert_fails(SHELL("head -8 log > bad; %s bad x.csv", convert), 1, "bad:9: the log is cut");
    assert_fails(SHELL("grep -v O3Pipe log > bad; %s bad x.csv", convert), 1, "no O3PipeView");
    assert_fails(SHELL("sed 's/retire:95000/retire:5000/' log > bad; %s bad x.csv", convert), 1,
                 "a negative latency");
    output_of(SHELL("test ! -e x.csv"));
}

TEST(the_shipped_model_gives_gem5s_cycles) {
    char *folder = shared_path("gem5");
    char *report = output_of(SHELL(
        "$0 run -q --model gem5-o3 --json crc.json -- '%s/kernels' crc > /dev/null; cat crc.json",
        folder));
    assert_near(number_at(report, "cycles"), 320588, 0.05 * 320588);
}

TEST(the_default_family_learns_costs_with_no_engine) {
    output_of(SHELL("$0 learn train --samples 2M --width 32 -o graph.model few.csv many.csv"));
    char *report =
        output_of(SHELL("$0 learn eval --model graph.model --attribute --json - unseen.csv"));
    assert_string_equal(member(report, "model.family"), "\"graph\"");
    assert_string_equal(member(report, "model.sees_engine"), "false");
    assert_near(number_at(report, "traces.0.cpi"), unseen_cpi, 0.04 * unseen_cpi);
    assert_between(number_at(report, "network_runs"), 4, 100);
    assert_true(number_at(report, "features.0.cycles") > 0.1);
}

TEST(training_that_is_stopped_resumes_to_the_same_model) {
    const char *train = "$0 learn train --samples 1M --validations 30 --width 16 few.csv -o";
    process_result resumed =
        SHELL("%s whole.model >/dev/null; %s cut.model & until [ -e cut.model.resume ]; do "
              "sleep 0.01; done; kill -9 $!; wait; %s cut.model -j 1",
              train, train, train);
    assert_contains(resumed.err, "resumed after round ");
    output_of(SHELL("cmp whole.model cut.model && test ! -e cut.model.resume"));
}

TEST(gem5_is_recorded_through_a_pipe) {
    char *folder = shared_path("gem5");
    /* A stand-in for gem5, which plays a real log, and fails halfway if there is a file `crash`. */
    char *script =
        text_printf("#!/bin/sh\necho 'system.cpu.numCycles 9' > ${1#*=}/stats.txt\n"
                    "case $3 in --debug-file=*) ;; *) exit 0;; esac\n[ -e silent ] && exit 0\n"
                    "[ -e crash ] && { xz -dc '%s/sort-start.log.xz' | head -c 99999 > ${3#*=}; "
                    "echo panic; exit 7; }\n"
                    "exec xz -dc '%s/sort-start.log.xz' > ${3#*=}\n",
                    folder, folder);
    write_scratch_file("gem5", script, strlen(script), 0700);
    char *record = text_printf(
        "$0 learn record --gem5 ./gem5 --config gem5 --limit 5000 -o r.csv '%s/kernels' sort",
        folder);
    output_of(SHELL("%s && xz -dc '%s/train/sort.csv.xz' | head -5001 > wanted && cut -d, -f1-7 "
                    "r.csv | cmp - wanted",
                    record, folder));
    assert_contains(output_of(SHELL("head -2 r.csv")), ",uops\n");
    assert_fails(SHELL("rm r.csv; touch crash; %s", record), 1,
                 "status 7; its output ended: panic");
    assert_fails(SHELL("touch silent; %s", record), 1, "has no O3PipeView");
    assert_fails(SHELL("$0 learn record --gem5 ./gem5 -o x.csv"), 2,
                 "either a program or --kernels");
    output_of(SHELL("test ! -e r.csv"));
}

TEST(generated_kernels_run_on_this_processor) {
    for (uint64_t seed = 0; seed < 6; seed++) {
        takt_error error;
        assert_ok(kernel_generate(seed, scratch_path("kernel"), &error), error);
        char *report = output_of(SHELL("./kernel && $0 run -q -m o3-small --json - -- ./kernel"));
        assert_between(number_at(report, "instructions"), 100000, 600000);
        assert_true(number_at(report, "l2.misses") > 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_model_holds_on_a_program_that_it_has_not_seen),
        cmocka_unit_test(a_simulation_never_reads_the_teachers_latencies),
        cmocka_unit_test(threads_change_neither_the_model_nor_its_result),
        cmocka_unit_test(simnets_network_learns_each_latency_and_goes_by_the_class),
        cmocka_unit_test(the_engine_teaches_and_a_key_can_be_an_input),
        cmocka_unit_test(a_live_program_runs_on_a_model_with_a_warning_if_it_is_novel),
        cmocka_unit_test(a_model_carries_its_machine_and_its_table),
        cmocka_unit_test(a_model_of_version_1_gives_what_it_gave),
        cmocka_unit_test(a_model_records_the_versions_that_it_depends_on),
        cmocka_unit_test(a_model_warns_only_if_results_that_it_depends_on_have_changed),
        cmocka_unit_test(the_shipped_model_was_trained_with_this_engine),
        cmocka_unit_test(a_model_follows_the_sizes_of_caches_but_warns_of_other_keys),
        cmocka_unit_test(a_damaged_model_is_named_with_its_place),
        cmocka_unit_test(bad_traces_and_calls_are_refused),
        cmocka_unit_test(a_loss_that_is_not_finite_stops_training_and_keeps_the_best),
        cmocka_unit_test(a_timed_trace_reads_the_same_from_a_spreadsheet),
        cmocka_unit_test(gem5s_log_converts_to_its_recording),
        cmocka_unit_test(the_shipped_model_gives_gem5s_cycles),
        cmocka_unit_test(the_default_family_learns_costs_with_no_engine),
        cmocka_unit_test(training_that_is_stopped_resumes_to_the_same_model),
        cmocka_unit_test(gem5_is_recorded_through_a_pipe),
        cmocka_unit_test(generated_kernels_run_on_this_processor)};
    return cmocka_run_group_tests(tests, train_once, NULL);
}
