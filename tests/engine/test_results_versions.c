/* Ties EVENTS_VERSION and TIMING_VERSION to what the engine gives on the pinned traces. */
#include "support/test.h"

#include <inttypes.h>

#include "base/random.h"
#include "engine/version.h"
#include "support/process.h"
#include "support/simulation.h"
#include "takt/model.h"

/* One hash for each version, from 1. Add to these lists, and never change an entry. */
static const uint64_t event_hashes[] = {0x07feba24a09ae726};
static const uint64_t timing_hashes[] = {0x029886fb575d3cf3, 0x05291855172bc8eb};

static const char *const traces[] = {"branches", "memory", "vectors", "calls"};

/* A learned model carries every key of its machine, so a change to a built-in machine is no reason
 * to raise a version. These are therefore changes to the machine inside a stored model. */
static const char *const machines[] = {
    "",
    "isa.instructions=skylake load.ports=p23 store.address_ports=p237 store.indexed_ports=p23 "
    "store.data_ports=p4 core.macro_fusion=arithmetic core.micro_fusion=on core.stack_engine=on "
    "core.move_elimination=on core.zero_idioms=on uop_cache.uops=1536 frontend.loop_buffer=64 "
    "frontend.predecode_bytes=16 branch.predictor=tage_lite l1d.prefetcher=stride "
    "l2.prefetcher=stream l2.size=128KiB l3.size=1MiB l3.replacement=srrip",
    "isa.instructions=" SOURCE_DIR "/tests/engine/pinned/instructions.txt core.in_order=on "
    "store.renaming=on branch.predictor=perceptron "
    "l1d.replacement=plru l1i.prefetcher=next_line l2.size=64KiB pages.mapping=scattered "
    "pages.walk_through_caches=on"};

static uint64_t events, timing;

static void add_results(const takt_results *results) {
    events = hash_mix(events + results->uops);
    for (takt_structure each = 0; each <= TAKT_RETURNS; each++) {
        events = hash_mix(events + results->counts[each].misses);
        events = hash_mix(events + results->counts[each].write_backs);
    }
    timing = hash_mix(timing + results->cycles);
}

static int hash_results(UNUSED void **state) {
    takt_error error;
    takt_model *model = takt_model_load(SOURCE_DIR "/tests/traces/version-1.model", &error);
    assert_ok(model, error);
    for (size_t i = 0; i < COUNT_OF(machines); i++) {
        takt_machine *machine = takt_model_machine(model, &error);
        assert_ok(machine, error);
        apply_settings(machine, machines[i]);
        for (size_t k = 0; k < COUNT_OF(traces); k++) {
            char *path = text_printf(SOURCE_DIR "/tests/engine/pinned/%s.takt", traces[k]);
            takt_options options = TAKT_OPTIONS_INIT;
            takt_results *results = takt_simulate_trace(machine, path, &options, &error);
            assert_ok(results && results->ending == TAKT_ENDED, error);
            add_results(results);
            takt_results_free(results);
        }
        takt_machine_free(machine);
    }
    takt_model_free(model);
    return 0;
}

static void check_version(const char *name, size_t version, const uint64_t *hashes, size_t count,
                          uint64_t now) {
    if (hashes[count - 1] != now)
        fail_msg("The engine's results have changed. If that is intended, raise %s in "
                 "src/engine/version.h, and add 0x%016" PRIx64 " to its list in this test.",
                 name, now);
    assert_int_equal(version, count);
}

TEST(the_events_version_rises_when_uops_or_misses_change) {
    check_version("EVENTS_VERSION", EVENTS_VERSION, event_hashes, COUNT_OF(event_hashes), events);
}

TEST(the_timing_version_rises_when_cycles_change) {
    check_version("TIMING_VERSION", TIMING_VERSION, timing_hashes, COUNT_OF(timing_hashes), timing);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_events_version_rises_when_uops_or_misses_change),
        cmocka_unit_test(the_timing_version_rises_when_cycles_change)};
    return cmocka_run_group_tests(tests, hash_results, NULL);
}
