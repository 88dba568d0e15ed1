/* takt sweep, and the store that it shares with takt explore. */
#include <jansson.h>
#include <string.h>

#include "support/command.h"
#include "support/planted.h"
#include "support/test.h"

static char *sweep(const char *flags) {
    return output_of(SHELL("$0 sweep -m o3-small --json - %s", flags));
}

static double simulated(const char *flags) {
    return number_at(sweep(text_printf("--store keyed.db %s", flags)), "simulated");
}

TEST(a_grid_holds_what_takt_run_gives) {
    char *report =
        sweep(text_printf("--store none --trace %s --warmup 5k --vary core.rob=16..64 "
                          "--vary core.iq=core.rob/2 --vary l1d.size=4096,8KiB..16KiB+8KiB "
                          "-o grid.csv --html grid.html",
                          short_trace()));
    assert_true(number_at(report, "simulated") == 9);
    assert_string_equal(
        member(report, "points.5.settings"),
        "{\"core.rob\": \"32\", \"core.iq\": \"core.rob/2\", \"l1d.size\": \"16KiB\"}");
    double cpi = number_at(
        output_of(SHELL("$0 run -m o3-small --trace %s --warmup 5k --json - --set core.rob=32 "
                        "--set core.iq=16 --set l1d.size=16KiB",
                        short_trace())),
        "cpi");
    assert_near(number_at(report, "points.5.mean"), cpi, 1e-12);
    char *table = file_contents(scratch_path("grid.csv"), NULL);
    assert_contains(table, "core.rob,core.iq,l1d.size,workload,cpi,error\n");
    assert_contains(table, text_printf("\n32,core.rob/2,16KiB,short.takt,%.10g,\n", cpi));
    assert_contains(file_contents(scratch_path("grid.html"), NULL), "l1d.size=16KiB");
}

TEST(every_stored_figure_is_that_of_takt_run) {
    sweep(text_printf("--store figures.db --trace %s --vary core.rob=40", short_trace()));
    char *run = output_of(SHELL("$0 run -m o3-small --trace %s --json -", short_trace()));
    json_t *stored =
        json_loads(output_of(SHELL("sqlite3 figures.db 'SELECT figures FROM runs'")), 0, NULL);
    assert_true(json_object_size(stored) > 50);
    static const char *const of_mixes[] = {"weighted_speedup", "harmonic_speedup", "fairness"};
    for (size_t i = 0; i < COUNT_OF(of_mixes); i++)
        assert_int_equal(json_object_del(stored, of_mixes[i]), 0);
    for (void *at = json_object_iter(stored); at; at = json_object_iter_next(stored, at))
        assert_near(json_number_value(json_object_iter_value(at)),
                    number_at(run, json_object_iter_key(at)), 1e-9);
    json_decref(stored);
}

TEST(runs_are_known_by_contents_not_names) {
    output_of(SHELL("cp %s a.takt; cp a.takt b.takt; cp " SOURCE_DIR
                    "/machines/instructions/haswell.txt table.txt; "
                    "cp " BUILD_DIR "/plugins/gselect.so own.so",
                    short_trace()));
    assert_true(simulated("--trace a.takt b.takt --vary core.rob=32,64") == 2);
    assert_true(
        simulated("--trace b.takt --set core.rob=32 --vary l2.size=1024KiB --response ipc") == 0);
    assert_true(simulated("--trace b.takt --vary core.rob=32 --limit 9k") == 1);
    assert_true(simulated("--trace b.takt --vary core.rob=32 --set dram.banks=3") == 1);
    assert_true(simulated("--trace b.takt --vary core.rob=32 --seed 1") == 1);
    output_of(SHELL("$0 trace convert -q --skip 1 a.takt b.takt"));
    assert_true(simulated("--trace a.takt b.takt --vary core.rob=32") == 1);
    static const char *const files[][2] = {{"isa.instructions", "table.txt"},
                                           {"branch.predictor", "own.so"}};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        char *flags = text_printf("--trace a.takt --vary %s=./%s", files[i][0], files[i][1]);
        assert_true(simulated(flags) == 1);
        assert_true(simulated(flags) == 0);
        output_of(SHELL("echo >> %s", files[i][1]));
        assert_true(simulated(flags) == 1);
    }
}

TEST(a_changed_script_is_run_again_but_a_changed_log_is_not) {
    static const char call[] = "$0 sweep --store script.db --vary n=1,2 --command 'sh sim.sh log "
                               "{n}' --metric '(.+)' -o -";
    assert_contains(output_of(SHELL("echo 'echo $2 | tee -a $1' > sim.sh; %s", call)),
                    "2,command,2,\n");
    assert_string_equal(output_of(SHELL("%s > /dev/null; wc -l < log", call)), "2\n");
    process_result result = SHELL("echo 'test $2 = 1 && echo 7' > sim.sh; %s", call);
    assert_fails(result, 1, "the run with n=2 failed: sh exited with status 1");
    assert_contains(result.out, "1,command,7,\n2,command,,sh exited with status 1\n");
}

TEST(a_program_is_recorded_once) {
    static const char call[] = "--store program.db --vary core.rob=8,16 -- sh -c "
                               "'echo noise; echo >> ran'";
    assert_true(number_at(sweep(call), "simulated") == 2);
    assert_true(number_at(sweep(call), "simulated") == 0);
    assert_string_equal(output_of(SHELL("wc -l < ran")), "1\n");
    assert_fails(SHELL("$0 sweep --store none --vary core.rob=8 -- false"), 1,
                 "false exited with status 1");
}

TEST(a_sweep_of_a_cache_replays_the_recording_of_the_base_machine) {
    static const char call[] = "--store caches.db --limit 100k --vary l2.size=";
    sweep(text_printf("%s128KiB,1MiB -- true", call));
    sweep(text_printf("%s2MiB -- true", call));
    assert_string_equal(output_of(SHELL("ls caches.db.files/*.takt | wc -l")), "1\n");
    sweep(text_printf("--set l3.size=2MiB %s128KiB -- true", call));
    assert_string_equal(output_of(SHELL("ls caches.db.files/*.takt | wc -l")), "2\n");
}

TEST(criticality_finds_the_latency_of_a_chain) {
    static const char source[] =
        ".globl _start\n_start: mov $3000, %ecx\n1: imul %rax, %rax\nimul %rax, %rax\n"
        "dec %ecx\njnz 1b\nmov $60, %eax\nxor %edi, %edi\nsyscall\n";
    char *program =
        compile_program(write_scratch_file("chain.s", source, strlen(source), 0600), NULL);
    char *best =
        member(sweep(text_printf("--store none --set int_mul.latency=4 --warmup 2k --limit 8k "
                                 "--criticality --html c.html -o c.csv -- %s",
                                 program)),
               "resources.0");
    assert_string_equal(member(best, "name"), "\"int_mul.latency\"");
    assert_near(number_at(best, "scale"), 0.5, 0);
    assert_near(number_at(best, "gain"), 1, 0.01);
    assert_near(number_at(best, "steps.2.gain"), -0.75, 0.01);
    assert_near(number_at(best, "criticality"), 3.5, 0.02);
}

TEST(bad_grids_are_refused) {
    static const char *const cases[][2] = {
        {"", "say what to sweep"},
        {"--vary core.robb=1", "did you mean core.rob?"},
        {"--vary core.rob", "is not KEY=VALUES"},
        {"--vary core.rob=8,8", "the value 8 twice"},
        {"--vary core.rob=64..8", "a range rises"},
        {"--vary core.rob=8,", "an empty value"},
        {"--vary l1d.ways=2,3", "with l1d.ways=3: l1d.size"},
        {"--vary core.rob=8 --vary core.rob=9", "given twice"},
        {"--vary core.rob=1..999+1 --vary core.iq=1..999+1", "the limit"},
        {"--criticality --vary branch.predictor", "is not a number"},
        {"--vary core.rob=8 -o short.takt", "its own input"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_fails(SHELL("$0 sweep --store none --trace %s %s", short_trace(), cases[i][0]), 2,
                     cases[i][1]);
}

TEST(another_file_is_not_taken_for_a_store) {
    static const char *const cases[][2] = {
        {"cp short.takt x.db", "is not a store"},
        {"sqlite3 x.db 'CREATE TABLE t (a)'", "another program's database"},
        {"sqlite3 x.db 'PRAGMA application_id = 1952541556; PRAGMA user_version = 2'", "format 2"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_fails(SHELL("rm -f x.db; %s; cp x.db before; $0 sweep --store x.db --trace %s "
                           "--vary core.rob=8",
                           cases[i][0], short_trace()),
                     1, cases[i][1]);
        output_of(SHELL("cmp x.db before"));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_grid_holds_what_takt_run_gives),
        cmocka_unit_test(every_stored_figure_is_that_of_takt_run),
        cmocka_unit_test(runs_are_known_by_contents_not_names),
        cmocka_unit_test(a_changed_script_is_run_again_but_a_changed_log_is_not),
        cmocka_unit_test(a_program_is_recorded_once),
        cmocka_unit_test(a_sweep_of_a_cache_replays_the_recording_of_the_base_machine),
        cmocka_unit_test(criticality_finds_the_latency_of_a_chain),
        cmocka_unit_test(bad_grids_are_refused),
        cmocka_unit_test(another_file_is_not_taken_for_a_store),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
