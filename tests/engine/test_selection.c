/* Skip, warm-up, limit and regions pick exactly the instructions that can be counted by hand. */
#include <string.h>

#include "engine/stream/live/live.h"
#include "engine/stream/selection.h"
#include "support/process.h"
#include "support/simulation.h"
#include "support/test.h"

typedef struct {
    selection_counts counts;
    uint64_t instructions[SPAN_COUNTED + 1], repeats[SPAN_COUNTED + 1];
    uint64_t counted_address_sum;
    unsigned restarts, ended_threads, calls;
} picked;

static void take_span(picked *result, const code_store *code, const stream_span *span) {
    if (span->restarts_counts) result->instructions[SPAN_COUNTED] = 0;
    result->calls += span->call != NULL;
    result->restarts += span->restarts_counts;
    result->ended_threads += span->thread_ends;
    const uint64_t *address = span->addresses;
    for (uint32_t i = 0; i < span->block_count; i++) {
        const code_block *block = code_block_at(code, span->blocks[i]);
        result->instructions[span->mode] += block_instruction_count(block);
        result->repeats[span->mode] += block->is_repeat;
        for (unsigned j = 0; j < block->access_count; j++, address++)
            if (span->mode == SPAN_COUNTED) result->counted_address_sum += *address;
    }
}

static picked pick(stream *source, code_store *code, selection_options options) {
    picked result = {0};
    takt_error error;
    stream_span span;
    selection *chosen = selection_create(source, code, &options);
    for (stream_status status; (status = selection_next(chosen, &span, &error)) != STREAM_END;) {
        assert_ok(status != STREAM_FAILED, error);
        if (status == STREAM_BATCH) take_span(&result, code, &span);
    }
    result.counts = selection_counts_of(chosen);
    assert_int_equal(result.counts.counted, result.instructions[SPAN_COUNTED]);
    selection_destroy(chosen);
    code_store_destroy(code);
    return result;
}

/* Rounds of three loads and a rep with two repeats; each address is its own ordinal, from 1. */
enum { ROUNDS = 10, ROUND_BLOCKS = 3, ROUND_INSTRUCTIONS = 4 };

typedef struct {
    stream base;
    const code_block *round[ROUND_BLOCKS];
    unsigned batch_size, blocks_made, addresses_made;
    uint64_t will_pass;
    bool calls_apart, owes_call; /* each batch is followed by a call, perhaps in the next batch */
} made_stream;

static stream_status next_made(stream *self, stream_batch *batch, UNUSED takt_error *error) {
    made_stream *made = (made_stream *)self;
    if (made->blocks_made == ROUNDS * ROUND_BLOCKS) return STREAM_END;
    if (self->passed < made->will_pass) return self->passed++, STREAM_IDLE;
    memset(batch, 0, sizeof *batch);
    batch->has_call = made->owes_call || !made->calls_apart;
    made->owes_call = !batch->has_call;
    if (made->calls_apart && batch->has_call) return STREAM_BATCH;
    while (batch->block_count < made->batch_size && !batch->thread_ends) {
        const code_block *block = made->round[made->blocks_made++ % ROUND_BLOCKS];
        batch->blocks[batch->block_count++] = block->id;
        for (unsigned i = 0; i < block->access_count; i++)
            batch->addresses[batch->address_count++] = ++made->addresses_made;
        batch->thread_ends = made->blocks_made == ROUNDS * ROUND_BLOCKS;
    }
    return STREAM_BATCH;
}

static picked pick_from(made_stream made, selection_options options) {
    static const uint8_t bytes[] = {0x8b, 0x03, 0x8b, 0x03, 0x8b, 0x03, 0xf3, 0xaa};
    takt_error error;
    code_store *code = code_store_create();
    code_place place = {.address = 0x1000, .function = code_add_function(code, "f", "", &error)};
    const code_block *block = code_add_block(code, &place, bytes, sizeof bytes, &error);
    assert_ok(block, error);
    const code_block *repeat = code_repeat(code, block, &error);
    made.base.next = next_made;
    made.round[0] = block;
    made.round[1] = made.round[2] = repeat;
    return pick(&made.base, code, options);
}

static picked pick_made(unsigned batch_size, selection_options options) {
    return pick_from((made_stream){.batch_size = batch_size}, options);
}

/* Of the first `instructions` of the made stream. */
static uint64_t address_sum(uint64_t instructions) {
    uint64_t addresses = instructions + instructions / ROUND_INSTRUCTIONS;
    return addresses * (addresses + 1) / 2;
}

TEST(every_boundary_is_exact_whatever_the_batches) {
    for (unsigned trial = 0; trial < 5 * 9 * 6 * 10; trial++) {
        uint64_t skip = trial / 5 % 9, warmup = trial / 45 % 6, limit = trial / 270 + 1;
        picked got = pick_made(trial % 5 + 1,
                               (selection_options){.skip = skip, .warmup = warmup, .limit = limit});
        uint64_t start = skip + warmup, end = start + limit;
        assert_int_equal(got.counts.skipped, skip);
        assert_int_equal(got.instructions[SPAN_WARMS], 0);
        assert_int_equal(got.instructions[SPAN_UNCOUNTED], warmup);
        assert_int_equal(got.instructions[SPAN_COUNTED], limit);
        assert_int_equal(got.repeats[SPAN_COUNTED],
                         2 * (end / ROUND_INSTRUCTIONS - start / ROUND_INSTRUCTIONS));
        assert_int_equal(got.counted_address_sum, address_sum(end) - address_sum(start));
        assert_true(got.counts.reached_limit);
    }
}

TEST(a_short_stream_ends_before_the_limit_and_its_end_is_told) {
    picked got = pick_made(7, (selection_options){.limit = 1000});
    assert_int_equal(got.counts.counted, ROUNDS * ROUND_INSTRUCTIONS);
    assert_false(got.counts.reached_limit);
    got = pick_made(7, (selection_options){.skip = 1000});
    assert_int_equal(got.counts.skipped, ROUNDS * ROUND_INSTRUCTIONS);
    assert_int_equal(got.ended_threads, 1);
}

TEST(what_the_source_passed_over_is_part_of_the_skip) {
    picked got = pick_from((made_stream){.batch_size = 2, .will_pass = 100},
                           (selection_options){.skip = 105, .limit = 6});
    assert_int_equal(got.counts.skipped, 105);
    assert_int_equal(got.counts.executed, 111);
    assert_int_equal(got.counted_address_sum, address_sum(11) - address_sum(5));
}

TEST(a_system_call_is_kept_if_it_lies_between_chosen_instructions) {
    for (unsigned apart = 0; apart < 2; apart++) {
        made_stream made = {.batch_size = ROUND_BLOCKS, .calls_apart = apart};
        selection_options part = {.skip = 2 * ROUND_INSTRUCTIONS, .limit = 5 * ROUND_INSTRUCTIONS};
        assert_int_equal(pick_from(made, part).calls, 4);
        part.skip--;
        part.limit += 2;
        assert_int_equal(pick_from(made, part).calls, 6);
    }
}

static picked pick_live(char *program, selection_options options) {
    takt_error error;
    code_store *code = code_store_create();
    char *argv[] = {program, NULL};
    takt_machine *machine = machine_with(NULL, "");
    stream *live = live_open(&(live_options){.argv = argv, .machine = machine}, code, &error);
    assert_ok(live, error);
    picked result = pick(live, code, options);
    live->close(live);
    takt_machine_free(machine);
    return result;
}

TEST(a_function_runs_from_its_entry_to_its_own_return) {
    static const struct {
        const char *function;
        unsigned instructions, entries;
    } cases[] = {{"leaf", 6, 3},        {"leaf_alias", 6, 3},  {"recursive", 11, 1},
                 {"tail_caller", 7, 1}, {"tail_callee", 2, 1}, {"escapes", 3, 1},
                 {"worker", 3, 1},      {"work", 0, 0},        {"_start", 39, 1}};
    char *program = compile_program("calls.s", "");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        picked got = pick_live(program, (selection_options){.function = cases[i].function});
        assert_int_equal(got.counts.counted, cases[i].instructions);
        assert_int_equal(got.counts.region_entries, cases[i].entries);
        assert_int_equal(got.instructions[SPAN_WARMS], 39 - cases[i].instructions);
    }
}

TEST(skip_and_limit_count_inside_the_region_alone) {
    picked got = pick_live(compile_program("calls.s", ""),
                           (selection_options){.function = "leaf", .skip = 3, .limit = 2});
    assert_int_equal(got.counts.counted, 2);
    assert_int_equal(got.counts.region_entries, 3);
}

TEST(markers_bound_a_region_whether_announced_or_not) {
    char *program = compile_program("marked.c", "");
    for (int announced = 0; announced < 2; announced++) {
        picked got = pick_live(program, (selection_options){.markers = announced});
        assert_int_equal(got.counts.counted, 10);
        assert_int_equal(got.counts.region_entries, 2);
        assert_int_equal(got.restarts, !announced);
        assert_true(got.counts.used_markers);
    }
    assert_int_equal(pick_live(program, (selection_options){.skip = 4}).counts.counted, 6);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_boundary_is_exact_whatever_the_batches),
        cmocka_unit_test(a_short_stream_ends_before_the_limit_and_its_end_is_told),
        cmocka_unit_test(what_the_source_passed_over_is_part_of_the_skip),
        cmocka_unit_test(a_system_call_is_kept_if_it_lies_between_chosen_instructions),
        cmocka_unit_test(a_function_runs_from_its_entry_to_its_own_return),
        cmocka_unit_test(skip_and_limit_count_inside_the_region_alone),
        cmocka_unit_test(markers_bound_a_region_whether_announced_or_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
