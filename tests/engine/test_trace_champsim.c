/* ChampSim's format, read from records made by hand and written from a known program. */
#include <string.h>

#include "base/random.h"
#include "engine/sim/trace/summary.h"
#include "engine/stream/trace/champsim.h"
#include "support/process.h"
#include "support/simulation.h"
#include "support/test.h"

enum { SP = CHAMPSIM_STACK_POINTER, FLAGS = CHAMPSIM_FLAGS, IP = CHAMPSIM_IP, AX = 10, BX = 7 };
enum { ROOM = 12000 };

static champsim_record records[ROOM];

static char *save(size_t count) {
    return write_scratch_file("made.champsim", records, count * sizeof *records, 0644);
}

static takt_results *simulate(const char *path, const char *name, takt_error *error) {
    takt_machine *machine = takt_machine_load(name, error);
    assert_ok(machine, *error);
    takt_results *results = takt_simulate_trace(machine, path, NULL, error);
    takt_machine_free(machine);
    return results;
}

static branch_kind kind_of(const champsim_record *record) {
    cloudsuite_record wide = {0};
    memcpy(wide.reads, record->reads, sizeof record->reads);
    memcpy(wide.writes, record->writes, sizeof record->writes);
    return champsim_sketch(&wide, &(register_names){0}).branch;
}

TEST(branch_kinds_follow_from_the_registers) {
    static const struct {
        champsim_record record;
        branch_kind kind;
    } cases[] = {{{.writes = {IP}}, BRANCH_JUMP},
                 {{.writes = {IP}, .reads = {IP}}, BRANCH_JUMP},
                 {{.writes = {IP}, .reads = {0, 0, AX}}, BRANCH_INDIRECT_JUMP},
                 {{.writes = {IP}, .reads = {IP, FLAGS}}, BRANCH_CONDITIONAL},
                 {{.writes = {IP, AX}, .reads = {IP, AX}}, BRANCH_CONDITIONAL},
                 {{.writes = {IP}, .reads = {FLAGS}}, BRANCH_CONDITIONAL},
                 {{.writes = {IP, SP}, .reads = {IP, SP}}, BRANCH_CALL},
                 {{.writes = {SP, IP}, .reads = {AX, IP, SP}}, BRANCH_INDIRECT_CALL},
                 {{.writes = {IP, SP}, .reads = {SP}}, BRANCH_RETURN},
                 {{.is_branch = 1, .writes = {SP}, .reads = {SP, IP}}, BRANCH_NONE}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_int_equal(kind_of(&cases[i].record), cases[i].kind);
}

/* A load that feeds itself, a call of an odd length, a return, and a branch back. */
static size_t make_loop(unsigned rounds) {
    size_t count = 0;
    for (unsigned i = 0; i < rounds; i++) {
        records[count++] =
            (champsim_record){.ip = 0x1000, .writes = {AX}, .reads = {AX}, .loads = {0, 0x8000}};
        records[count++] = (champsim_record){0x1003, 1, 1, {IP, SP}, {IP, SP, BX}, {0x9000}, {0}};
        records[count++] = (champsim_record){0x2000, 1, 1, {IP, SP}, {SP}, {0}, {0x9000}};
        records[count++] =
            (champsim_record){0x100a, 1, i + 1 < rounds, {IP}, {IP, FLAGS}, {0}, {0}};
    }
    records[count++] = (champsim_record){.ip = 0x1010};
    return count;
}

TEST(a_loop_takes_the_time_of_its_chain) {
    enum { ROUNDS = 2500, LOAD_TO_USE = 4 };
    takt_error error;
    takt_results *results = simulate(save(make_loop(ROUNDS)), "champsim", &error);
    assert_ok(results && results->ending == TAKT_ENDED, error);
    assert_int_equal(results->instructions, 4 * ROUNDS + 1);
    assert_between(results->cycles, LOAD_TO_USE * ROUNDS, LOAD_TO_USE * ROUNDS + 3000);
    assert_int_equal(results->counts[TAKT_L1D].accesses, 3 * ROUNDS);
    assert_int_equal(results->counts[TAKT_RETURNS].accesses, ROUNDS);
    assert_int_equal(results->counts[TAKT_RETURNS].misses, 1); /* which shows the call's length */
    assert_between(results->counts[TAKT_CONDITIONAL_BRANCHES].misses, 1, 3);
    takt_results_free(results);
}

static void summarize(const char *path, trace_summary *summary) {
    takt_error error;
    assert_ok(trace_summarize(path, &(takt_options){0}, summary, &error) &&
                  summary->outcome.ending == TAKT_ENDED,
              error);
}

TEST(the_cloudsuite_layout_is_known_by_its_contents) {
    enum { ROUNDS = 50 };
    static cloudsuite_record wide[4 * ROUNDS + 1];
    size_t count = make_loop(ROUNDS);
    memset(wide, 0xcc, sizeof wide); /* padding may hold anything */
    for (size_t i = 0; i < count; i++) {
        memcpy(&wide[i], &records[i], offsetof(champsim_record, writes));
        memset(wide[i].writes, 0, sizeof wide[i].writes);
        memset(wide[i].stores, 0, sizeof wide[i].stores);
        memcpy(wide[i].writes + 2, records[i].writes, sizeof records[i].writes);
        memcpy(wide[i].reads, records[i].reads, sizeof records[i].reads);
        memcpy(wide[i].stores + 2, records[i].stores, sizeof records[i].stores);
        memcpy(wide[i].loads, records[i].loads, sizeof records[i].loads);
    }
    trace_summary summary;
    summarize(write_scratch_file("cloud.trace", wide, sizeof wide, 0644), &summary);
    assert_int_equal(summary.trace->format, TRACE_CLOUDSUITE);
    assert_int_equal(summary.instructions, count);
    assert_int_equal(summary.loads, 2 * ROUNDS);
    assert_int_equal(summary.stores, ROUNDS);
    assert_int_equal(summary.branches[BRANCH_INDIRECT_CALL], ROUNDS);
    assert_int_equal(summary.taken, ROUNDS - 1);
    trace_summary_free(&summary);
}

TEST(a_cut_or_damaged_record_is_told_with_its_offset) {
    takt_error error;
    size_t count = make_loop(1000);
    takt_results *results =
        simulate(write_scratch_file("cut", records, 64 * 3000 + 10, 0644), "skylake", &error);
    assert_true(results && results->ending == TAKT_FAILED && results->instructions == 3000);
    assert_contains(error.message,
                    "cut at offset 192010, inside the 64-byte ChampSim record at offset 192000");
    takt_results_free(results);
    records[2001].is_taken = 3;
    results = simulate(save(count), "skylake", &error);
    assert_true(results && results->ending == TAKT_FAILED && results->instructions == 2001);
    assert_contains(error.message, "damaged at offset 128064");
    takt_results_free(results);
}

/* Few addresses and rare accesses, so that known blocks come back with other shapes. */
static champsim_record random_record(uint64_t *random, uint64_t ip, bool is_wild) {
    champsim_record record = {.ip = ip};
    uint64_t *words[] = {record.stores,    record.stores + 1, record.loads,
                         record.loads + 1, record.loads + 2,  record.loads + 3};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (random_below(random, is_wild ? 2 : 40) == 0)
            *words[i] = is_wild ? random_next(random) : 64 + random_below(random, 999);
    for (unsigned i = 0; is_wild && i < CHAMPSIM_SOURCES; i++) {
        record.reads[i] = random_below(random, 30) << random_below(random, 4);
        record.writes[i / 2] = random_below(random, 30);
    }
    if (ip % 16 == 12) record.writes[0] = IP;
    return record;
}

TEST(any_records_give_their_addresses_in_order) {
    static stream_batch batch;
    static uint64_t expected[ROOM * CHAMPSIM_SOURCES];
    for (unsigned is_wild = 0; is_wild < 2; is_wild++) {
        uint64_t random = 1, ip = 0;
        size_t count = 0, at = 0;
        for (size_t i = 0; i < ROOM; i++, ip = (ip + 4) % 64) {
            records[i] = random_record(
                &random, is_wild && i % 9 == 0 ? random_next(&random) >> i % 64 : ip, is_wild);
            uint64_t store = records[i].stores[records[i].stores[0] == 0];
            for (unsigned k = 0, taken = 0; k < CHAMPSIM_SOURCES && !(store && taken); k++)
                if (records[i].loads[k]) expected[count++] = records[i].loads[k], taken++;
            if (store) expected[count++] = store;
        }
        takt_error error;
        trace_reader *in = trace_open(save(ROOM), &error);
        assert_ok(in, error);
        for (; in->base.next(&in->base, &batch, &error) == STREAM_BATCH; at += batch.address_count)
            assert_memory_equal(batch.addresses, expected + at,
                                batch.address_count * sizeof *expected);
        assert_int_equal(at, count);
        trace_close(in);
        takt_results *results = simulate(save(ROOM), "skylake", &error);
        assert_true(results && results->instructions == ROOM &&
                    results->counts[TAKT_L1D].accesses >= count);
        takt_results_free(results);
    }
}

TEST(records_of_zeros_are_instructions_without_accesses) {
    takt_error error;
    memset(records, 0, sizeof records);
    takt_results *results = simulate(save(100), "skylake", &error);
    assert_true(results && results->instructions == 100 && results->counts[TAKT_L1D].accesses == 0);
    takt_results_free(results);
}

static const champsim_record *record_program(const char *program, size_t *count) {
    char *path = scratch_path("written.champsimtrace");
    assert_int_equal(RUN(TAKT, "trace", "record", "-o", path, "--", (char *)program).status, 0);
    const champsim_record *written = (const champsim_record *)file_contents(path, count);
    *count /= sizeof *written;
    return written;
}

TEST(a_written_record_has_the_registers_and_addresses) {
    size_t count;
    const champsim_record *written =
        record_program(compile_program("accesses.s", "-Wl,-Tbss=0x10000000"), &count);
    assert_int_equal(count, 15);
    champsim_record load = {written[0].ip + 5, 0, 0, {AX}, {BX}, {0}, {0x10000008}};
    champsim_record add = {written[3].ip, 0, 0, {FLAGS}, {BX}, {0x10000010}, {0x10000010}};
    assert_memory_equal(&written[1], &load, sizeof load);
    assert_memory_equal(&written[3], &add, sizeof add);
    assert_int_equal(written[10].stores[0], 0x10000400); /* the rep */
    assert_int_equal(written[11].stores[0], 0);
}

TEST(a_real_program_keeps_every_branch_both_ways) {
    char *own = scratch_path("true.takt"), *theirs = scratch_path("true.champsim"),
         *back = scratch_path("back.takt");
    assert_int_equal(RUN(TAKT, "trace", "record", "-o", own, "--", "true").status, 0);
    assert_int_equal(RUN(TAKT, "trace", "convert", own, theirs).status, 0);
    assert_int_equal(RUN(TAKT, "trace", "convert", theirs, back).status, 0);
    trace_summary first, second;
    summarize(own, &first);
    summarize(theirs, &second);
    assert_int_equal(first.instructions, second.instructions);
    assert_int_equal(first.taken, second.taken);
    for (branch_kind kind = BRANCH_CONDITIONAL; kind <= BRANCH_RETURN; kind++) {
        assert_true(first.branches[kind] > 0);
        assert_int_equal(first.branches[kind], second.branches[kind]);
    }
    trace_summary_free(&first);
    trace_summary_free(&second);

    takt_error error;
    takt_results *direct = simulate(theirs, "champsim", &error),
                 *converted = simulate(back, "champsim", &error);
    assert_true(direct && converted && direct->cycles == converted->cycles);
    takt_results_free(direct);
    takt_results_free(converted);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(branch_kinds_follow_from_the_registers),
        cmocka_unit_test(a_loop_takes_the_time_of_its_chain),
        cmocka_unit_test(the_cloudsuite_layout_is_known_by_its_contents),
        cmocka_unit_test(a_cut_or_damaged_record_is_told_with_its_offset),
        cmocka_unit_test(any_records_give_their_addresses_in_order),
        cmocka_unit_test(records_of_zeros_are_instructions_without_accesses),
        cmocka_unit_test(a_written_record_has_the_registers_and_addresses),
        cmocka_unit_test(a_real_program_keeps_every_branch_both_ways)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
