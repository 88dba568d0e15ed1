#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "methods/diagnose/diagnose.h"
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"
#include "methods/diagnose/repeat.h"
#include "support/command.h"
#include "support/test.h"

/* ---- The map ---- */

TEST(the_map_has_every_number_and_no_cycle) {
    bool is_ready[QUANTITY_END] = {0}, has_number[LAST_DIAGNOSIS + 1] = {0};
    for (unsigned pass = 0; pass < QUANTITY_END; pass++)
        for (quantity_id id = NO_QUANTITY + 1; id < QUANTITY_END; id++) {
            quantity_id needs[2 * MAX_NEEDS];
            size_t left = quantity_prerequisites(id, needs);
            while (left > 0 && is_ready[needs[left - 1]]) left--;
            is_ready[id] = left == 0;
        }
    takt_error error;
    takt_machine *machine = takt_machine_load("diagsim", &error);
    for (quantity_id id = NO_QUANTITY + 1; id < QUANTITY_END; id++) {
        char value[TAKT_VALUE_SIZE];
        assert_true(is_ready[id]);
        assert_true(quantities[id].number >= quantities[id - 1].number);
        has_number[quantities[id].number] = true;
        if (quantities[id].key)
            assert_ok(takt_machine_get(machine, quantities[id].key, value, &error), error);
    }
    assert_null(memchr(has_number + 1, false, LAST_DIAGNOSIS));
    takt_machine_free(machine);
}

/* ---- Knees, on curves whose answer is known ---- */

typedef struct {
    unsigned size, ways; /* with no ways, a step */
    double noise;
    uint64_t *seed;
    unsigned *calls;
} curve;

/* Under LRU, each line past the capacity makes a whole set miss. */
static timing cost_of_curve(UNUSED trial *self, const void *context, unsigned n) {
    const curve *shape = context;
    double over = n > shape->size ? n - shape->size : 0;
    double share = shape->ways ? fmin(1, over * (shape->ways + 1) / n) : over > 0;
    double jitter = shape->noise * (random_below(shape->seed, 1000) / 1000.0 - 0.5);
    ++*shape->calls;
    return (timing){4 + 10 * share + jitter, shape->noise};
}

static finding knee_of(curve shape, unsigned limit) {
    trial attempt = {0};
    knee_search search = {.cost = cost_of_curve,
                          .context = &shape,
                          .from = 2,
                          .limit = limit,
                          .least_rise = 1.5,
                          .is_ramp = shape.ways != 0};
    finding knee = knee_find(&attempt, &search, "flat");
    free(attempt.sweep.points.items);
    return knee;
}

TEST(steps_and_ramps_are_found_exactly_with_few_points) {
    uint64_t seed = 1;
    for (int i = 0; i < 500; i++) {
        unsigned calls = 0, ways = random_below(&seed, 17);
        unsigned size = ways ? ways * (2 + random_below(&seed, 2)) << (3 + random_below(&seed, 6))
                             : 2 + random_below(&seed, 1000);
        finding knee = knee_of((curve){size, ways, 0, &seed, &calls}, 1 << 16);
        assert_int_equal(knee.kind, FOUND_VALUE);
        assert_near(knee.value, size, 0);
        assert_between(calls, 1, 30);
    }
}

TEST(noise_does_not_move_a_round_knee_or_invent_one) {
    uint64_t seed = 2;
    unsigned calls = 0;
    for (int i = 0; i < 200; i++) {
        unsigned size = (2 + i % 2) << (6 + i % 5);
        assert_near(knee_of((curve){size, 8, 0.4, &seed, &calls}, 1 << 16).value, size, 0);
        finding flat = knee_of((curve){5000, 8, 2, &seed, &calls}, 3000);
        assert_int_equal(flat.kind, FOUND_AT_LEAST);
        assert_near(flat.value, 3000, 0);
    }
}

/* ---- A core of which only the ROB and the registers are modelled ---- */

enum { MISS_CYCLES = 10000, WINDOW_MISSES = 2 };

typedef struct {
    subject base;
    unsigned rob, nops_an_entry, registers;
} bare_core;

static bool time_on_bare_core(subject *self, const probe *program, UNUSED const char *name,
                              UNUSED const atomic_bool *stop, timing *difference,
                              UNUSED takt_error *error) {
    const bare_core *core = (const bare_core *)self;
    uint8_t code[2 * PROBE_PAGE] = {0};
    for (size_t i = 0; i < 2 && program->pages.items[i].address < PROBE_DATA; i++)
        memcpy(code + i * PROBE_PAGE, program->pages.items[i].bytes, PROBE_PAGE);
    ZydisDisassembledInstruction next = {0};
    unsigned nops = 0, additions = 0;
    for (size_t at = program->loop - PROBE_CODE; next.info.mnemonic != ZYDIS_MNEMONIC_JNZ;
         at += next.info.length) {
        assert_false(ZYAN_FAILED(ZydisDisassembleIntel(ZYDIS_MACHINE_MODE_LONG_64, 0, code + at,
                                                       sizeof code - at, &next)));
        nops += next.info.mnemonic == ZYDIS_MNEMONIC_NOP;
        additions += next.info.mnemonic == ZYDIS_MNEMONIC_LEA;
    }
    bool overlap = WINDOW_MISSES + additions <= core->registers &&
                   WINDOW_MISSES + additions + divide_up(nops, core->nops_an_entry) <= core->rob;
    double rounds = program->rounds[LONG_RUN] - program->rounds[SHORT_RUN];
    *difference = (timing){rounds * MISS_CYCLES * (overlap ? 2 : 3), 0};
    return true;
}

static unsigned rob_found(unsigned rob, unsigned nops_an_entry, unsigned registers) {
    bare_core core = {{.time = time_on_bare_core}, rob, nops_an_entry, registers};
    finding findings[QUANTITY_END] = {[DRAM_LATENCY] = {.value = MISS_CYCLES},
                                      [MINIMUM_WIDTH] = {.value = 4},
                                      [L1I_SIZE] = {.value = 32768}};
    trial attempt = {.id = ROB_SIZE, .subject = &core.base, .findings = findings};
    finding size = measure_window(&attempt, FILL_ROB);
    free(attempt.sweep.points.items);
    assert_int_equal(size.kind, FOUND_VALUE);
    return lround(size.value);
}

TEST(nops_that_share_an_entry_do_not_enlarge_the_rob) {
    assert_int_equal(rob_found(320, 4, 200), 320);
    assert_int_equal(rob_found(203, 2, 200), 203);
    assert_int_equal(rob_found(224, 1, 200), 224);
    assert_int_equal(rob_found(224, 1, 10), 224);
}

/* ---- The engine, against its own keys ---- */

static char *row_of(const char *report, const char *name, const char *field) {
    for (unsigned i = 0;; i++)
        if (strcmp(member(report, text_printf("diagnoses.%u.name", i)),
                   text_printf("\"%s\"", name)) == 0)
            return member(report, text_printf("diagnoses.%u.%s", i, field));
}

static unsigned count_of(const char *text, const char *part) {
    unsigned count = 0;
    for (; (text = strstr(text, part)); text++) count++;
    return count;
}

/* The L2 is small for speed, and no size is a power of two. */
TEST(planted_faults_are_found_with_no_false_alarm) {
    output_of(SHELL("$0 machine show diagsim --set l2.size=384KiB --set l2.ways=6 "
                    "--set l1d.size=24KiB --set l1d.ways=6 --set l1i.size=12KiB --set l1i.ways=3 "
                    "--set dtlb.entries=48 --set itlb.entries=24 --set branch.btb_entries=96 "
                    "--set core.vector_registers=100 > expected.ini"));
    process_result run = SHELL("$0 diagnose -m expected.ini --expect expected.ini "
                               "--set core.int_registers=92 --set core.rob=127 --set l2.latency=22 "
                               "--set core.fetch_width=4 --json all.json --html all.html");
    assert_int_equal(run.status, 3);
    assert_contains(run.out, "The lowest discrepancy is 39, Fetch width: expected 6, detected 4.");
    assert_contains(run.out, "The setting core.fetch_width=8 would offset it.");
    char *report = file_contents(scratch_path("all.json"), NULL);
    assert_string_equal(row_of(report, "Physical registers, integer", "detected"), "92");
    assert_string_equal(row_of(report, "ROB size", "detected"), "127");
    assert_string_equal(row_of(report, "ROB size", "setting"), "\"core.rob=129\"");
    assert_string_equal(row_of(report, "L2 latency", "detected"), "22");
    assert_string_equal(row_of(report, "L2 size", "detected"), "393216");
    assert_int_equal(count_of(report, "\"discrepancy\""), 4);
    assert_int_equal(count_of(report, "\"inconclusive\"") + count_of(report, "\"blocked\""), 0);
    char *page = file_contents(scratch_path("all.html"), NULL);
    assert_int_equal(count_of(page, "href=\"#diagnosis-"), LAST_DIAGNOSIS);
    assert_int_equal(count_of(page, "id=\"diagnosis-"), LAST_DIAGNOSIS);
    assert_contains(page, "href=\"#diagnosis-32\" class=\"red\"");
}

TEST(a_failed_condition_blocks_what_needs_it) {
    char *report = output_of(SHELL("$0 diagnose -m diagsim --set l1i.size=2KiB --set l1i.ways=2 "
                                   "--only 27 --json -"));
    assert_string_equal(row_of(report, "L1I size", "detected"), "2048");
    assert_string_equal(row_of(report, "Unit latency, add", "verdict"), "\"blocked\"");
    assert_string_equal(row_of(report, "Unit latency, add", "blocked_by"), "56");
    assert_null(strstr(report, "ROB size"));
}

/* ---- Commands ---- */

#define SIMULATOR "'$0' run -m diagsim --quiet --json - --"
#define CYCLES "--metric '\"cycles\": ([0-9]+)'"

TEST(emitted_probes_run_on_this_processor) {
    output_of(SHELL("$0 diagnose -m diagsim --only 45,54 --emit probes"));
    assert_string_equal(output_of(SHELL("for p in probes/*; do $p && echo; done | wc -l")), "12\n");
}

TEST(a_command_that_fails_is_reported_and_resumes) {
    /* It works three times, and then only once the file `mended` is there. */
    output_of(
        SHELL("printf '%%s\\n' 'echo >> calls' "
              "'[ -e mended ] || [ $(wc -l < calls) -le 3 ] || { echo out of licences; exit 9; }' "
              "\"exec " SIMULATOR " \\$1\" > simulate"));
    const char *call = "XDG_CACHE_HOME=$PWD/cache TMPDIR=$PWD $0 diagnose -j1 --only 54 "
                       "--command 'sh simulate {program}' " CYCLES;
    process_result failed = SHELL("%s", call);
    assert_fails(failed, 1, "exited with status 9; its output ended: out of licences");
    assert_contains(failed.err, "diagnosis 54 (No-ops flow): probe ");
    assert_contains(output_of(SHELL("ls takt-probes-*")), "54a-");
    process_result resumed = SHELL("touch mended; rm calls; %s", call);
    assert_contains(output_of(resumed), "yes  measured");
    assert_contains(resumed.err, "3 runs were taken from the cache");
    assert_string_equal(output_of(SHELL("wc -l < calls; ls cache/takt")), "1\n");
}

TEST(a_named_cache_is_kept_and_never_overwrites_another_file) {
    const char *call =
        "$0 diagnose --only 54 --json - --command \"" SIMULATOR " {program}\" " CYCLES;
    assert_near(number_at(output_of(SHELL("%s --cache kept", call)), "runs"), 4, 0);
    assert_near(number_at(output_of(SHELL("%s --cache kept", call)), "runs"), 0, 0);
    assert_near(number_at(output_of(SHELL("%s --cache /dev/null", call)), "runs"), 4, 0);
    assert_fails(SHELL("echo mine > notes; %s --cache notes", call), 1, "is not a cache");
    assert_string_equal(file_contents(scratch_path("notes"), NULL), "mine\n");
}

TEST(a_cache_that_is_removed_meanwhile_stops_nothing) {
    output_of(SHELL("echo \"rm -f gone; exec " SIMULATOR " \\$1\" > remover"));
    char *report = output_of(SHELL(
        "$0 diagnose --only 54 --json - --cache gone --command 'sh remover {program}' " CYCLES));
    assert_near(number_at(report, "runs"), 4, 0);
}

TEST(a_report_on_standard_output_stands_alone) {
    char *report = output_of(SHELL("$0 diagnose -m diagsim --only 54 --json /dev/stdout"));
    assert_near(number_at(report, "runs"), 4, 0);
}

static process_result with_command(const char *flags) {
    return SHELL("TMPDIR=$PWD $0 diagnose --no-cache --metric 'n=([0-9]+)' %s", flags);
}

TEST(bad_commands_and_calls_name_their_cause) {
    assert_fails(with_command("--command 'echo {program}'"), 1, "nothing that matches");
    assert_fails(with_command("--command 'echo n=5 {program}'"), 1, "must be the cycles");
    assert_fails(with_command("--command './absent {program}'"), 1, "./absent was not found");
    assert_fails(with_command("--command 'sh -c \"sleep 99\" {program}' --time-limit 1"), 1,
                 "time limit of 1 s");
    assert_fails(with_command("--command 'echo n=1'"), 2, "no {program}");
    assert_fails(SHELL("$0 diagnose"), 2, "give one of");
    assert_fails(SHELL("$0 diagnose --host -m diagsim"), 2, "give one of");
    assert_fails(SHELL("$0 diagnose --command 'x {program}'"), 2, "needs --metric");
    assert_fails(SHELL("$0 diagnose -m diagsim --only 1,99"), 2, "\"99\" is not a diagnosis");
}

TEST(an_interrupt_keeps_the_report_and_leaves_no_probe) {
    process_result run =
        SHELL("mkdir stopped; TMPDIR=$PWD/stopped timeout --preserve-status -s INT 1 $0 diagnose "
              "--no-cache --command 'sh -c \"sleep 99\" {program}' --metric '(.)' --json -");
    assert_int_equal(run.status, 130);
    assert_string_equal(member(run.out, "complete"), "false");
    assert_string_equal(output_of(SHELL("ls stopped")), "");
}

TEST(the_documented_metric_reads_gem5s_statistics) {
    const char *metric = "system\\.cpu\\.numCycles +([0-9]+)";
    assert_contains(file_contents(SOURCE_DIR "/docs/diagnose.md", NULL), metric);
    takt_error error;
    target_job job = {.program = shared_path("gem5/stats.txt")};
    target *gem5 = target_of_command(&(target_command){"cat {program}", metric, 0}, &error);
    double cycles;
    assert_ok(target_run(gem5, &job, &cycles, &error), error);
    assert_near(cycles, 614941, 0);
    target_destroy(gem5);
}

/* ---- The host ---- */

static void time_on_host(subject *host, unsigned multiplies, timing *round) {
    enum { ROUNDS = 100 };
    probe program = probe_begin();
    probe_loop(&program);
    for (unsigned i = 0; i < multiplies; i++) EMIT(&program, IMUL, REG(RAX), REG(RAX));
    probe_repeat(&program);
    probe_set_rounds(&program, ROUNDS, 2 * ROUNDS);
    takt_error error;
    atomic_bool is_stopped = false;
    assert_ok(host->time(host, &program, "chain", &is_stopped, round, &error), error);
    *round = timing_per(*round, ROUNDS);
    probe_free(&program);
}

/* Every x86-64 processor multiplies in 3 to 6 cycles. */
TEST(the_host_times_a_chain_in_cycles) {
    takt_error error;
    subject *host = subject_of_host(&error);
    assert_ok(host, error);
    timing round;
    time_on_host(host, 20, &round);
    subject_destroy(host);
    if (isnan(round.cycles)) skip();
    assert_between(round.cycles / 20, 2.7, 6.5);
}

TEST(a_finding_that_repeats_do_not_confirm_is_no_value) {
    bool agree;
    finding size =
        findings_combine(&quantities[L2_SIZE], found_value(512, 1), found_value(256, 1), &agree);
    assert_true(!agree && size.kind == FOUND_AT_LEAST && size.value == 256 && size.confidence == 0);
    assert_int_equal(
        findings_combine(&quantities[L1D_PREFETCHER], found_absent(NULL), found_value(1, 1), &agree)
            .kind,
        FOUND_NOTHING);
    finding time = findings_combine(&quantities[DRAM_LATENCY], found_value(200, 1),
                                    found_value(210, 1), &agree);
    assert_true(agree && time.low == 200 && time.high == 210);
}

TEST(advice_is_a_valid_machine_that_moves_the_right_way) {
    takt_error error;
    takt_machine *machine = takt_machine_load("diagsim", &error);
    assert_ok(machine, error);
    char setting[SETTING_SIZE] = "";
    advise(machine, &quantities[ITLB_WAYS], &(finding){FOUND_VALUE, .value = 1.0 / 1024}, false,
           setting);
    assert_string_equal(setting, "");
    /* Hardware cannot be changed, so the machine moves to it. A simulator is asked for more. */
    advise(machine, &quantities[ROB_SIZE], &(finding){FOUND_VALUE, .value = 120}, true, setting);
    assert_string_equal(setting, "core.rob=120");
    advise(machine, &quantities[ROB_SIZE], &(finding){FOUND_VALUE, .value = 120}, false, setting);
    assert_string_equal(setting, "core.rob=136");
    takt_machine_free(machine);
}

TEST(a_simulators_own_configuration_gives_the_expected_values) {
    static configuration found;
    takt_error error;
    output_of(SHELL("echo '{\"block_size\": 64, \"ooo_cpu\": [{\"rob_size\": 352, \"fetch_width\": "
                    "6, \"retire_width\": 5}], "
                    "\"L2C\": {\"sets\": 1024, \"ways\": 8}}' | sed 's/$/\\r/' | iconv -t UTF-16 > "
                    "c.json; echo '{]' > bad.json"));
    assert_ok(configuration_read(&found, scratch_path("c.json"), &error), error);
    assert_true(found.values[ROB_SIZE] == 352 && found.values[L2_SIZE] == 512 << 10);
    assert_true(found.values[MINIMUM_WIDTH] == 5 && isnan(found.values[LQ_SIZE]));
    assert_false(configuration_read(&found, scratch_path("bad.json"), &error));
    assert_contains(error.message, "bad.json:1:");
    assert_ok(configuration_read(&found, shared_path("gem5/config.ini"), &error), error);
    assert_true(found.values[ROB_SIZE] == 40 && found.values[L1I_WAYS] == 3);
    assert_true(found.values[L2_SIZE] == 1 << 20 && found.values[BTB_SIZE] == 4096);
    assert_string_equal(found.parameters[MINIMUM_WIDTH], "system.cpu.fetchWidth");
}

TEST(the_adapters_call_a_simulator_as_it_expects) {
    /* takt's engine stands in for both. This gem5's script takes a limit before the program. */
    output_of(SHELL(
        "cat > gem5 <<END\n#!/bin/sh\n[ \\$3 = 0 ] || exit 1\n" SIMULATOR " \\$4 | sed -n "
        "'s/^  \"cycles\": \\([0-9]*\\).*/system.cpu.numCycles \\1/p' > \\${1#*=}/stats.txt\nEND\n"
        "cat > champsim <<END\n#!/bin/sh\n'$0' run -m diagsim -q --json - "
        "--trace \\$5 | sed -n "
        "'s/^  \"cycles\": \\([0-9]*\\).*/CPU 0 cumulative IPC: 1 cycles: \\1/p'\nEND\n"
        "chmod +x gem5 champsim; touch script.py"));
    const char *call = "$0 diagnose --only 54 --no-cache --json - --target";
    assert_string_equal(row_of(output_of(SHELL("%s gem5 --binary ./gem5 --config script.py", call)),
                               "No-ops flow", "verdict"),
                        "\"measured\"");
    assert_string_equal(
        row_of(output_of(SHELL("%s champsim --binary ./champsim", call)), "No-ops flow", "verdict"),
        "\"measured\"");
    assert_fails(SHELL("%s gem5 --binary ./gem5", call), 1, "name a script with --config");
    assert_fails(SHELL("%s gem5 --binary /bin/false --config script.py", call), 1, "{program}");
    assert_fails(SHELL("%s sniper --binary ./gem5", call), 2, "gem5 or champsim");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_map_has_every_number_and_no_cycle),
        cmocka_unit_test(steps_and_ramps_are_found_exactly_with_few_points),
        cmocka_unit_test(noise_does_not_move_a_round_knee_or_invent_one),
        cmocka_unit_test(nops_that_share_an_entry_do_not_enlarge_the_rob),
        cmocka_unit_test(planted_faults_are_found_with_no_false_alarm),
        cmocka_unit_test(a_failed_condition_blocks_what_needs_it),
        cmocka_unit_test(emitted_probes_run_on_this_processor),
        cmocka_unit_test(a_command_that_fails_is_reported_and_resumes),
        cmocka_unit_test(a_named_cache_is_kept_and_never_overwrites_another_file),
        cmocka_unit_test(a_cache_that_is_removed_meanwhile_stops_nothing),
        cmocka_unit_test(a_report_on_standard_output_stands_alone),
        cmocka_unit_test(bad_commands_and_calls_name_their_cause),
        cmocka_unit_test(an_interrupt_keeps_the_report_and_leaves_no_probe),
        cmocka_unit_test(the_documented_metric_reads_gem5s_statistics),
        cmocka_unit_test(the_host_times_a_chain_in_cycles),
        cmocka_unit_test(a_finding_that_repeats_do_not_confirm_is_no_value),
        cmocka_unit_test(advice_is_a_valid_machine_that_moves_the_right_way),
        cmocka_unit_test(a_simulators_own_configuration_gives_the_expected_values),
        cmocka_unit_test(the_adapters_call_a_simulator_as_it_expects)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
