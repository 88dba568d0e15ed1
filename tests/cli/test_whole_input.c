/* No input is stale, dropped or misread without a word. */
#include <stdio.h>
#include <string.h>

#include "engine/stream/trace/champsim.h"
#include "support/command.h"
#include "support/test.h"

#define SWEEP "$0 sweep --vary core.rob=64 --response instructions --json - "

static double response_of(const char *report) {
    return number_at(report, "points.0.mean");
}

static char *sweep_with_library(unsigned rounds) {
    return output_of(SHELL("echo 'void work(void) { for (volatile int i = 0; i < %u; i++); }' | cc "
                           "-xc -shared -fPIC - -o libwork.so && "
                           "{ test -f m || echo 'void work(void); int main() { work(); }' | cc -xc "
                           "- -o m -L. -lwork -Wl,-rpath,.; } && " SWEEP "-- ./m",
                           rounds));
}

TEST(a_recording_lasts_while_all_that_the_program_read_stays_the_same) {
    double shorter = response_of(sweep_with_library(1000));
    assert_true(number_at(sweep_with_library(1000), "reused") == 1);
    assert_true(response_of(sweep_with_library(100000)) > shorter + 300000);

    static const char script[] =
        "-- sh -c 'test -e ./extra && seq 20000; seq ${N:-1}; sort < ./data'";
    double last = response_of(output_of(SHELL("seq 9 > data; " SWEEP "%s", script)));
    assert_true(number_at(output_of(SHELL("touch data; " SWEEP "%s", script)), "reused") == 1);
    static const char *const changes[] = {"seq 5000 > data;", "touch extra;", "N=20000"};
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        double now = response_of(output_of(SHELL("%s " SWEEP "%s", changes[i], script)));
        assert_true(now > last + 100000);
        last = now;
    }
}

TEST(a_command_runs_again_when_its_input_changes_but_not_for_its_output) {
    static const char call[] = "$0 sweep --vary n=1 --json - --metric '([0-9]+)' --command "
                               "\"sh -c 'echo {n} >> log; cat value'\"";
    assert_true(response_of(output_of(SHELL("echo 5 > value; touch -d yesterday log; %s", call))) ==
                5);
    assert_true(number_at(output_of(SHELL("%s", call)), "reused") == 1);
    assert_true(response_of(output_of(SHELL("echo 7 > value; %s", call))) == 7);
}

TEST(piped_input_is_as_a_file) {
    double from_file =
        response_of(output_of(SHELL("seq 3000 > lines; " SWEEP "--store none -- sort < lines")));
    assert_true(response_of(output_of(SHELL("cat lines | " SWEEP "--store none -- sort"))) ==
                from_file);
    assert_true(response_of(output_of(SHELL(SWEEP "--store none -- sort"))) < from_file / 2);
    process_result checked =
        SHELL("seq 2000000 | $0 validate -m skylake --runs 3 -- grep -q 1999999");
    assert_null(strstr(checked.err, "exited with"));
    assert_fails(SHELL("sleep 3.5 | " SWEEP "-- true"), 0, "the program gets no input");
}

TEST(a_program_is_recorded_for_each_cpuid) {
    output_of(SHELL("echo 'int main() { for (volatile int i = 0; i < 99999 * "
                    "__builtin_cpu_is(\"amd\"); i++); }' | cc -xc - -o picky"));
    char *report = output_of(SHELL(
        "$0 sweep --vary isa.cpuid=Haswell,EPYC --response instructions --json - -- ./picky"));
    assert_true(number_at(report, "points.1.mean") > response_of(report) + 300000);
    assert_fails(SHELL("$0 trace record -o picky.takt -- ./picky; $0 sweep --vary "
                       "isa.cpuid=Haswell --trace picky.takt"),
                 0, "changes nothing for a trace");
}

TEST(a_flag_given_twice_is_used_twice_or_told) {
    char *program = compile_program("periodic.s", "");
    static const char *const commands[] = {"run", "trace record -o both.takt"};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        output_of(
            SHELL("$0 %s --function fast --function slow --limit 3100000 --json both.json -- %s",
                  commands[i], program));
    char *report = output_of(SHELL("$0 run --json - --trace both.takt"));
    assert_string_equal(member(report, "functions.0.name"), "\"slow\"");
    assert_string_equal(member(report, "functions.1.name"), "\"fast\"");
    assert_fails(SHELL("$0 run --function fast --function fats -- true"), 125, "never entered");
    assert_fails(SHELL("$0 run --limit 7 --limit 9 --trace both.takt"), 0, "7 is ignored");
    assert_fails(SHELL("$0 block -m zen2 --machine zen3 --hex 90"), 0, "--machine is given twice");
}

TEST(a_value_that_is_ambiguous_or_unknown_is_refused) {
    assert_fails(SHELL("printf '[core]\\nrob = 1.000\\n' > rob.ini; $0 block -m rob.ini --hex 90"),
                 1, "rob.ini:2");
    assert_fails(SHELL("$0 run --limit 10.000 -- true"), 125, "thousands");
    assert_fails(SHELL("$0 block --set 'isa.extensions=avx avx22' --hex 90"), 2,
                 "did you mean avx2?");
    output_of(SHELL("$0 block --set 'isa.extensions=SSE2, AVX2' --set core.ghz=1.000 --set "
                    "core.rob=0.128k --hex 90"));
}

/* A loop of a load and a jump, whose loads each have a line of their own. */
static double misses_of_table(const char *pc_format, const char *load_format,
                              const char *more_columns) {
    FILE *table = fopen(scratch_path("t.csv"), "w");
    assert_non_null(table);
    fprintf(table, "pc,bytes,load,store%s\n", more_columns);
    for (unsigned long i = 0; i < 400; i++) {
        fprintf(table, pc_format, 0x401009UL);
        fprintf(table, ",488b07,%s,,1,4\n", text_printf(load_format, 0x600000 + 8 * i));
        fprintf(table, pc_format, 0x40100cUL);
        fputs(",ebfb,,,1,1\n", table);
    }
    fclose(table);
    return number_at(output_of(SHELL("$0 run --set l1d.prefetcher=none --json - --trace t.csv")),
                     "l1d.misses");
}

TEST(a_table_may_have_decimal_addresses) {
    static const char *const formats[][2] = {
        {"0x%lx", "0x%lx"}, {"%lx", "%lx"}, {"%lu", "%lu"}, {"0x%lx", "%lu"}};
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        assert_true(misses_of_table(formats[i][0], formats[i][1], "") == 400 * 8 / 64.0);
    assert_fails(SHELL("$0 trace info t.csv"), 0, "load and store are read as decimal");
}

TEST(misnamed_timings_do_not_make_the_engine_the_teacher) {
    misses_of_table("0x%lx", "0x%lx", ",fetch_lat,exec_lat");
    assert_fails(SHELL("$0 learn train -o x.model t.csv"), 1, "fetch_lat seems to hold timings");
    misses_of_table("0x%lx", "0x%lx", ",f,e");
    assert_fails(SHELL("$0 learn train -o x.model t.csv"), 1, "must be named fetch_latency");
}

enum { RECORDS = 20000 };
static champsim_record records[RECORDS];

static process_result run_records(void) {
    write_scratch_file("r.champsim", records, sizeof records, 0600);
    return SHELL("$0 run -q --json - --trace r.champsim");
}

/* Each register is a chain of its own. The first and the 65th are used by turns, after all of them
 * have been named. */
TEST(a_champsim_trace_keeps_many_registers_apart) {
    for (unsigned i = 0; i < RECORDS; i++) {
        uint8_t reg = 30 + (i < 200 ? i : i % 2 * 64);
        records[i] = (champsim_record){0x1000 + 4 * (i < 200 ? i + 16 : i % 16), .writes = {reg},
                                       .reads = {reg}};
    }
    assert_between(number_at(output_of(run_records()), "cycles"), RECORDS / 2.0, 0.7 * RECORDS);
    assert_string_equal(run_records().err, "");

    char *plain = member(run_records().out, "cycles");
    char *padded = output_of(SHELL("gzip -c r.champsim > r.gz; head -c 200000 /dev/zero >> r.gz; "
                                   "$0 run --json - --trace r.gz"));
    assert_string_equal(member(padded, "cycles"), plain);
    assert_fails(SHELL("echo junk >> r.gz; $0 run --trace r.gz"), 125, "damaged");

    records[RECORDS - 5].is_branch = true;
    assert_fails(run_records(), 0, "contradict their registers");
}

/* A loop of a load, a store, a call, a return and a branch, which is taken 99 times. */
TEST(a_trace_of_cbp2025_is_read) {
    enum { ROUNDS = 100, START = 0x400000, CALLEE = 0x500000 };
    FILE *trace = fopen(scratch_path("cbp2025"), "w");
    assert_non_null(trace);
    for (uint64_t round = 0; round < ROUNDS; round++) {
        const struct {
            uint64_t pc, operand;
            uint8_t class, tail_size, tail[32];
        } loop[] = {{START, 0x7000000 + 64 * round, 1, 22, {8, 0, 1, 3, 1, 40}},
                    {START + 4, 0x9000000, 2, 7, {8, 0, 0, 2, 3, 4, 0}},
                    {START + 8, CALLEE, 9, 11, {0, 1, 30}},
                    {CALLEE, START + 12, 11, 3, {1, 30, 0}},
                    {START + 12, round + 1 < ROUNDS ? START : 0, 3, 3, {1, 64, 0}}};
        for (size_t i = 0; i < COUNT_OF(loop); i++) {
            fwrite(&loop[i].pc, sizeof(uint64_t), 1, trace);
            fputc(loop[i].class, trace);
            if (loop[i].class > 2) fputc(loop[i].operand != 0, trace);
            if (loop[i].operand) fwrite(&loop[i].operand, sizeof(uint64_t), 1, trace);
            fwrite(loop[i].tail, 1, loop[i].tail_size, trace);
        }
    }
    fclose(trace);
    char *report =
        output_of(SHELL("gzip -k cbp2025; $0 run -m champsim --json - --trace cbp2025.gz"));
    assert_near(number_at(report, "instructions"), 5 * ROUNDS, 0);
    assert_near(number_at(report, "l1d.accesses"), 2 * ROUNDS, 0);
    assert_near(number_at(report, "l1d.misses"), ROUNDS + 1, 0);
    assert_near(number_at(report, "returns.accesses"), ROUNDS, 0);
    assert_near(number_at(report, "returns.misses"), 0, 0);
    assert_near(number_at(report, "conditional_branches.accesses"), ROUNDS - 1, 0);
    assert_string_equal(member(report, "isa"), "\"aarch64\"");
    assert_fails(SHELL("head -c -2 cbp2025 > cut; $0 run --trace cut"), 125, "is cut short");
}

TEST(a_trace_of_cvp_1_is_not_taken_for_champsims) {
    FILE *trace = fopen(scratch_path("cbp"), "w");
    assert_non_null(trace);
    for (uint64_t pc = 0x400000; pc < 0x401000; pc += 4) {
        static const uint8_t operation[13] = {0, 1, 1, 1, 1}, load[22] = {1, [9] = 8, 1, 2, 1, 3};
        fwrite(&pc, sizeof pc, 1, trace);
        fwrite(pc % 8 ? load : operation, pc % 8 ? sizeof load : sizeof operation, 1, trace);
    }
    fclose(trace);
    assert_fails(SHELL("gzip cbp; $0 run --trace cbp.gz"), 125, "CVP-1");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_recording_lasts_while_all_that_the_program_read_stays_the_same),
        cmocka_unit_test(a_command_runs_again_when_its_input_changes_but_not_for_its_output),
        cmocka_unit_test(piped_input_is_as_a_file),
        cmocka_unit_test(a_program_is_recorded_for_each_cpuid),
        cmocka_unit_test(a_flag_given_twice_is_used_twice_or_told),
        cmocka_unit_test(a_value_that_is_ambiguous_or_unknown_is_refused),
        cmocka_unit_test(a_table_may_have_decimal_addresses),
        cmocka_unit_test(misnamed_timings_do_not_make_the_engine_the_teacher),
        cmocka_unit_test(a_champsim_trace_keeps_many_registers_apart),
        cmocka_unit_test(a_trace_of_cbp2025_is_read),
        cmocka_unit_test(a_trace_of_cvp_1_is_not_taken_for_champsims),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
