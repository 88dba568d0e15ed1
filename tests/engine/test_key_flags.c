/* The flags in the key table are true: each is checked against the events that history yields. */
#include "support/test.h"

#include "base/random.h"
#include "engine/sim/simulate.h"
#include "engine/stream/trace/reader.h"
#include "support/keys.h"
#include "support/process.h"
#include "support/simulation.h"

/* A timing stage that only hashes the events that it is given. */
typedef struct {
    timing_stage base;
    block_event block_mask;
    uint64_t hash;
} event_hasher;

static void add(event_hasher *self, uint64_t value) {
    self->hash = hash_mix(self->hash + value + 1);
}

static const transfer *add_transfers(event_hasher *self, const transfer *next) {
    do {
        add(self, next->address);
        add(self, next->flags);
        add(self,
            (uint64_t)next->code_offset << 24 | next->kind << 16 | next->first << 8 | next->found);
        for (size_t level = 0; level < CACHE_LEVELS; level++) add(self, next->slots[level]);
    } while (!next++->is_last);
    return next;
}

static bool hash_events(timing_stage *base, const timing_input *input, UNUSED takt_error *error) {
    event_hasher *self = (event_hasher *)base;
    const access_event *access = input->events.access_events;
    const transfer *next = input->events.transfers;
    for (size_t i = 0; i < input->events.count; i++) {
        block_event event = input->events.block_events[i];
        add(self, event & self->block_mask);
        if (event & BLOCK_HAS_TRANSFERS) next = add_transfers(self, next);
        for (size_t k = 0; k < input->code[i]->access_count; k++, access++) {
            add(self, *access);
            if (*access & ACCESS_HAS_TRANSFERS) next = add_transfers(self, next);
        }
    }
    return true;
}

static bool drain(UNUSED timing_stage *base, UNUSED takt_error *error) {
    return true;
}

static uint64_t events_on(const takt_machine *machine, block_event block_mask) {
    static const char *path;
    if (!path) path = record_trace(compile_program("everything.c", "-nostdlib -static"));
    takt_error error;
    takt_options options = TAKT_OPTIONS_INIT;
    options.jobs = 1;
    trace_reader *trace = trace_open(path, &error);
    assert_ok(trace, error);
    simulation_source source = source_of_trace(trace, &options);
    event_hasher hasher = {.base = {.run = hash_events, .drain = drain}, .block_mask = block_mask};
    takt_results *results = simulate_with_timing(machine, &source, &options, &hasher.base, &error);
    assert_ok(results && results->ending == TAKT_ENDED, error);
    takt_results_free(results);
    trace_close(trace);
    return hasher.hash;
}

/* Its structures are small, so that each of them overflows. */
static takt_machine *small_skylake(const char *settings) {
    takt_error error;
    takt_machine *machine = takt_machine_load("skylake", &error);
    assert_ok(machine, error);
    apply_settings(machine, "l1i.size=4KiB l1d.size=4KiB l2.size=16KiB l3.size=64KiB "
                            "itlb.entries=8 itlb.ways=4 stlb.entries=96 uop_cache.uops=192");
    apply_settings(machine, settings);
    return machine;
}

static bool changes_events(const machine_key *key, takt_machine *machine, block_event block_mask) {
    takt_error error;
    char usual[TAKT_VALUE_SIZE];
    key_format(key, machine, usual);
    uint64_t before = events_on(machine, block_mask);
    unsigned tried = 0, changed = 0;
    const char *value;
    for (size_t i = 0; (value = value_to_try(key, usual, i)); i++) {
        if (!takt_machine_set(machine, key->name, value, &error) ||
            !takt_machine_check(machine, &error))
            continue;
        tried++;
        changed += events_on(machine, block_mask) != before;
    }
    assert_ok(takt_machine_set(machine, key->name, usual, &error), error);
    assert_true(tried > 0);
    return changed > 0;
}

TEST(a_timing_only_key_changes_no_event_of_history) {
    takt_machine *machines[] = {small_skylake("frontend.loop_buffer=64"),
                                small_skylake("isa.instructions=none l1d.prefetcher=stride")};
    char *wrong = "";
    for (const machine_key *key = machine_keys; key < machine_keys + machine_key_count; key++)
        for (size_t i = 0;
             key->flags & KEY_IS_TIMING_ONLY && key->type != KEY_TEXT && i < COUNT_OF(machines);
             i++)
            if (changes_events(key, machines[i], UINT8_MAX))
                wrong = text_printf("%s %s", wrong, key->name);
    for (size_t i = 0; i < COUNT_OF(machines); i++) takt_machine_free(machines[i]);
    if (*wrong) fail_msg("these keys are marked as timing-only, but change events:%s", wrong);
}

/* Each of these changes another kind of event, so the test above would notice any of them. */
TEST(other_keys_do_change_events) {
    static const char *const names[] = {"branch.predictor", "l1i.size", "l3.replacement",
                                        "dtlb.entries",     "core.sq",  "core.micro_fusion"};
    takt_machine *machine = small_skylake("");
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const machine_key *key = key_find(names[i], &(takt_error){0});
        assert_false(key->flags & KEY_IS_TIMING_ONLY);
        if (!changes_events(key, machine, UINT8_MAX)) fail_msg("%s changes no event", names[i]);
    }
    takt_machine_free(machine);
}

TEST(a_fitted_key_changes_at_most_where_uops_are_fetched_from) {
    takt_machine *machine = small_skylake("");
    for (const machine_key *key = machine_keys; key < machine_keys + machine_key_count; key++) {
        if (!(key->flags & KEY_IS_FITTED)) continue;
        assert_true(key->type == KEY_COUNT || key->type == KEY_SWITCH);
        if (!(key->flags & KEY_IS_TIMING_ONLY) &&
            changes_events(key, machine, BLOCK_REACHED_MASK | BLOCK_HAS_TRANSFERS))
            fail_msg("%s is fitted, but changes hits and misses", key->name);
    }
    takt_machine_free(machine);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_timing_only_key_changes_no_event_of_history),
        cmocka_unit_test(other_keys_do_change_events),
        cmocka_unit_test(a_fitted_key_changes_at_most_where_uops_are_fetched_from)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
