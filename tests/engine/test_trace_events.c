/* What only the native front end sees, prefetch addresses and system calls, is kept in a trace. It
 * changes no result on a machine that ignores it. */
#include <sys/mman.h>
#include <sys/syscall.h>

#include "engine/stream/trace/takt.h"
#include "support/command.h"
#include "support/test.h"

enum { ROUNDS = 150000, LINE = 64, HINTS = 6, DATA = 0x10000000, HINTED = 0x20000000 };

static const uint8_t loop[] = {0x0f, 0x18, 0x0f,             /* prefetcht0 (%rdi) */
                               0x0f, 0x0d, 0x0f,             /* prefetchw (%rdi) */
                               0x0f, 0xae, 0x3f,             /* clflush (%rdi) */
                               0x66, 0x0f, 0xae, 0x3f,       /* clflushopt (%rdi) */
                               0x66, 0x0f, 0xae, 0x37,       /* clwb (%rdi) */
                               0x0f, 0x1c, 0x07,             /* cldemote (%rdi) */
                               0x0f, 0x2b, 0x06,             /* movntps %xmm0, (%rsi) */
                               0xc4, 0xe2, 0x75, 0x2c, 0x06, /* vmaskmovps (%rsi), %ymm1, %ymm0 */
                               0xc4, 0xe2, 0x75, 0x2e, 0x06, /* vmaskmovps %ymm0, %ymm1, (%rsi) */
                               0x0f, 0x05};                  /* syscall */

/* As the native front end sees the loop, or as QEMU does. */
static void record(const char *name, bool is_native) {
    const system_call calls[] = {
        {.number = SYS_read, .size = 100},
        {.number = SYS_mmap, .flags = MAP_PRIVATE, .address = DATA, .size = 4096},
        {.number = SYS_mmap, .has_failed = true}};
    takt_error error;
    code_store *code = code_store_create();
    code_place place = {.address = 0x1000, .function = code_add_function(code, "f", "", &error)};
    const code_block *block = code_add_block(code, &place, loop, sizeof loop, &error);
    trace_writer *out = trace_create(scratch_path(name), TRACE_TAKT, code, &error);
    trace_origin origin = {"loop", "", .front_end = is_native ? "native" : "qemu"};
    assert_ok(block && out && out->writing->start(out, &origin, &error), error);
    uint64_t addresses[HINTS + 3];
    assert_int_equal(block->access_count, COUNT_OF(addresses));
    for (uint64_t round = 0; round < ROUNDS; round++) {
        for (size_t i = 0; i < COUNT_OF(addresses); i++)
            addresses[i] = i >= HINTS  ? DATA + (3 * round + i - HINTS) * LINE
                           : is_native ? HINTED + round * LINE
                                       : 0;
        stream_span span = {.thread.program = "loop",
                            .block_count = 1,
                            .blocks = &block->id,
                            .addresses = addresses,
                            .call = is_native ? &calls[round % COUNT_OF(calls)] : NULL};
        assert_ok(out->writing->write(out, &span, &error), error);
    }
    trace_outcome outcome = {.ending = RECORDING_ENDED, .first_unfollowed = ""};
    assert_ok(out->writing->finish(out, &outcome, &error) && compressed_commit(out->out, &error),
              error);
    trace_writer_destroy(out);
    code_store_destroy(code);
}

static int record_both(UNUSED void **state) {
    record("native.takt", true);
    record("qemu.takt", false);
    return 0;
}

static char *run(const char *flags, const char *trace) {
    return output_of(
        SHELL("$0 run --set load.prefetch_hints=off --set store.flushes=off --set "
              "store.combining_buffers=0 --set pages.cleared_in_cache=off --json - %s --trace %s",
              flags, trace));
}

static void assert_same_result(const char *first, const char *second) {
    static const char *const names[] = {"instructions", "cycles", "l1d", "l2", "l3"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        assert_string_equal(member(first, names[i]), member(second, names[i]));
}

TEST(no_result_changes) {
    static const char *const flags[] = {"-j 1", "--skip 1100003 --limit 50k",
                                        "--limit 3k --model gem5-o3 -m o3-small"};
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        assert_same_result(run(flags[i], "native.takt"), run(flags[i], "qemu.takt"));
    output_of(SHELL("for each in native qemu; do $0 trace convert --limit 9k $each.takt "
                    "$each.champsim; done; cmp native.champsim qemu.champsim"));
}

TEST(non_temporal_and_masked_accesses_reach_the_caches) {
    char *report = run("", "native.takt");
    assert_true(number_at(report, "l1d.accesses") == 3 * ROUNDS);
    char *info = output_of(SHELL("$0 trace info --json - native.takt"));
    assert_true(number_at(info, "stores") == 2 * ROUNDS);
}

static void find_last_page(void *context, const page_use *uses, size_t count) {
    uint64_t *last = context;
    for (size_t i = 0; i < count; i++) *last = max_u64(*last, uses[i].page);
}

TEST(a_footprint_leaves_out_prefetches_and_flushes) {
    takt_error error;
    uint64_t last = 0;
    trace_reader *trace = trace_open(scratch_path("native.takt"), &error);
    assert_ok(trace, error);
    takt_watch_passing(trace, find_last_page, &last);
    while (takt_pass_chunk(trace, NULL, &error) == STREAM_BATCH) continue;
    assert_int_equal(last, (DATA + 3 * ROUNDS * LINE - 1) >> FOOTPRINT_PAGE_BITS);
    trace_close(trace);
}

TEST(a_conversion_keeps_everything) {
    output_of(SHELL("$0 trace convert native.takt copy.takt && cmp native.takt copy.takt"));
    char *table = output_of(SHELL("$0 trace convert --limit 100 copy.takt a.csv && cat a.csv"));
    assert_contains(table, ",0f180f,20000040,,");
    assert_same_result(run("", "a.csv"), run("--limit 100", "qemu.takt"));
    output_of(SHELL("$0 trace convert --skip 1100005 --limit 30 native.takt part.takt"));
    assert_true(number_at(output_of(SHELL("$0 trace info --json - part.takt")),
                          "described_calls.count") == 3);
}

TEST(a_prefetch_of_a_timed_trace_is_a_load) {
    output_of(SHELL(
        "printf 'pc,bytes,load,store,fetch_latency,retire_latency\\n1000,0f180f,5000,,1,9\\n' > "
        "timed.csv && $0 trace convert timed.csv timed.takt"));
    assert_true(number_at(run("", "timed.csv"), "l1d.accesses") == 1);
    assert_true(number_at(run("", "timed.takt"), "l1d.accesses") == 1);
}

TEST(info_gives_the_front_end_and_counts_the_calls) {
    char *info = output_of(SHELL("$0 trace info --json - native.takt"));
    assert_string_equal(member(info, "front_end"), "\"native\"");
    assert_true(number_at(info, "described_calls.count") == ROUNDS);
    assert_true(number_at(info, "described_calls.failed") == ROUNDS / 3.0);
    assert_true(number_at(info, "described_calls.transfers.bytes") == ROUNDS / 3.0 * 100);
    assert_true(number_at(info, "described_calls.mmap.count") == ROUNDS / 3.0);
    assert_true(number_at(info, "bytes") < ROUNDS / 10.0);
    char *text = output_of(SHELL("$0 trace info native.takt 2>&1 | tr -s ' '"));
    assert_contains(text, "front end native\n");
    assert_contains(text, "mmap 50,000 204,800,000 bytes\n");
    info = output_of(SHELL("$0 trace info --json - " SOURCE_DIR "/tests/traces/version-1.takt"));
    assert_string_equal(member(info, "front_end"), "\"qemu\"");
    assert_string_equal(member(info, "described_calls"), "null");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_result_changes),
        cmocka_unit_test(non_temporal_and_masked_accesses_reach_the_caches),
        cmocka_unit_test(a_footprint_leaves_out_prefetches_and_flushes),
        cmocka_unit_test(a_conversion_keeps_everything),
        cmocka_unit_test(a_prefetch_of_a_timed_trace_is_a_load),
        cmocka_unit_test(info_gives_the_front_end_and_counts_the_calls)};
    return cmocka_run_group_tests(tests, record_both, NULL);
}
